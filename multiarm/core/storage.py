"""Save a design as JSON, and load it to decide exactly as it did.

``docs/files.rst`` describes the format. Loading runs no code from the file: the file only names
classes that are already registered.
"""

from __future__ import annotations

import hashlib
import inspect
import json
import math
import os
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Protocol

import attrs
import numpy as np

from multiarm.core import registry
from multiarm.errors import InvalidInput
from multiarm.evaluation import rules
from multiarm.kernels.plan import planned_sizes
from multiarm.support import checks, files, inheritance
from multiarm.support.values import Bools, Ints
from multiarm.trial import Trial
from multiarm.version import __version__

FORMAT = "multiarm design"
FORMAT_VERSION = 4
_FIELDS = ("trial", "family", "control", "parameters", "boundaries", "decisions")
_SAMPLED_TRIALS = 20_000
_TOO_DEEP = "it is not a multiarm design: its values are nested too deeply"


class _NeedsPlugin(InvalidInput):
    """The installed classes cannot make a saved design again."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}: {remedy}")
        self.cause = cause


class Saved(rules.Rule, Protocol):
    """What a file holds of a design."""

    @property
    def family(self) -> registry.Extension: ...
    @property
    def control(self) -> registry.Extension: ...
    @property
    def parameters(self) -> Mapping[str, Any]: ...
    def boundaries(self) -> dict[str, Any]: ...
    def oldest_format(self) -> int: ...
    def max_fwer(self, control: Any) -> Any: ...


def _json_value(value: Any) -> Any:
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else str(value)
    if isinstance(value, np.ndarray | np.generic):
        return checks.plain(value)
    raise checks.invalid("each saved value", value, "a number, text, list or dictionary")


def as_json(value: Any) -> Any:
    """The value as it would come back from a JSON file."""
    return json.loads(json.dumps(value, default=_json_value))


def alike(ours: Any, saved: Any) -> bool:
    """Whether two JSON values are equal, but for rounding error in their numbers."""
    if ours == saved:
        return True
    if isinstance(ours, dict) and isinstance(saved, dict) and ours.keys() == saved.keys():
        return all(alike(ours[key], saved[key]) for key in ours)
    if isinstance(ours, list) and isinstance(saved, list) and len(ours) == len(saved):
        return all(map(alike, ours, saved))
    numbers = isinstance(ours, int | float) and isinstance(saved, int | float)
    return numbers and math.isclose(ours, saved, rel_tol=1e-11, abs_tol=1e-11)


def _tagged(value: Any) -> Any:
    """A setting as JSON, with the types that JSON lacks marked so that they come back."""
    if isinstance(value, Fraction):
        return {"$fraction": str(value)}
    if isinstance(value, tuple):
        return {"$tuple": [_tagged(part) for part in value]}
    if isinstance(value, dict):
        return {key: _tagged(part) for key, part in value.items()}
    return [_tagged(part) for part in value] if isinstance(value, list) else value


def _untagged(value: Any) -> Any:
    if isinstance(value, dict):
        parts = {key: _untagged(part) for key, part in value.items()}
        if list(parts) == ["$fraction"]:
            # Without an exponent, whose power of ten could fill the memory.
            return Fraction(*map(int, parts["$fraction"].split("/")))
        return tuple(parts["$tuple"]) if list(parts) == ["$tuple"] else parts
    return [_untagged(part) for part in value] if isinstance(value, list) else value


def _if_absent(field: attrs.Attribute[Any]) -> Any:
    """What a field is when a file lacks it.

    A field's metadata give the first ``format`` that has it and, if its default is not how older
    files behave, its value when ``absent``.
    """
    return field.metadata.get("absent", field.default)


def _arguments(value: Any) -> tuple[dict[str, Any], int]:
    """The arguments that make an object again, and the oldest format that can hold them."""
    if not attrs.has(type(value)):
        return {name: x for name, x in vars(value).items() if not name.startswith("_")}, 1
    found, version = {}, 1
    for field in attrs.fields(type(value)):
        since = field.metadata.get("format", 1)
        if field.init and (since == 1 or getattr(value, field.name) != _if_absent(field)):
            found[field.alias], version = getattr(value, field.name), max(version, since)
    return found, version


def changed_settings(value: Any) -> dict[str, Any]:
    """The arguments that make an object again, but for those that have their defaults."""
    if not attrs.has(type(value)):
        return _arguments(value)[0]
    given = ((x, getattr(value, x.name)) for x in attrs.fields(type(value)) if x.init)
    return {field.alias: x for field, x in given if x != field.default}


def trial_fields(trial: Trial) -> dict[str, Any]:
    """A trial's arguments as JSON values."""
    return as_json(attrs.asdict(trial, recurse=False))


def _checksum(document: dict[str, Any]) -> str:
    # Numbers are read as floats, so that an editor may write 1.0 as 1.
    content = json.loads(json.dumps([document[field] for field in _FIELDS]), parse_int=float)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _sample(stage: int, sizes: list[int]) -> Ints:
    """Counts that spread over all outcomes, most with the arms near the control.

    They come from a hash, because a library's random streams may change between releases.
    """
    stream = hashlib.shake_128(f"multiarm stage {stage}".encode())
    draws = np.frombuffer(stream.digest(4 * _SAMPLED_TRIALS * (len(sizes) + 1)), dtype="<u4")
    share, *own = (draws.astype(np.int64) >> 16).reshape(-1, _SAMPLED_TRIALS)
    mix = 2 ** (np.arange(_SAMPLED_TRIALS) % 5)
    return np.column_stack(
        [
            ((share * (mix - 1) + x) // mix * (size + 1)) >> 16
            for x, size in zip(own, sizes, strict=True)
        ]
    )


def fingerprint(design: Saved) -> str:
    """A digest of the decisions in a fixed sample of trials. It reveals a changed rule."""
    decisions: list[Bools] = []
    sizes = planned_sizes(design.schedule, design.trial.arms).tolist()

    def draw(look: int, rows: Ints, still_in: Bools) -> Ints:
        counts = _sample(look + 1, sizes[look])[rows]
        counts[:, 1:] *= still_in
        return counts

    for _, so_far, decided in rules.follow(design, _SAMPLED_TRIALS, draw):
        decisions += [decided.rejected] if so_far.look else list(decided)
    return hashlib.sha256(np.vstack(decisions).astype(np.uint8).tobytes()).hexdigest()


def _reference(extension: registry.Extension) -> tuple[dict[str, Any], int]:
    """The name and arguments that make a family or a control again, and the format needed."""
    cls = type(extension)
    known = [plugin for plugin in registry.plugins() if plugin.cls is cls]
    if not known:
        raise InvalidInput(
            f"the {cls.kind} {cls.__name__} must be registered before a design that uses it is "
            "saved: give it a name of its own and pass it to multiarm.register"
        )
    settings, version = _arguments(extension)
    tagged = _tagged(settings)
    version = max(version, extension.first_format, 1 if tagged == settings else 2)
    return {"name": cls.name, "settings": tagged, "source": known[0].source}, version


def _unsaved(extension: registry.Extension) -> list[str]:
    """The constructor's arguments that the object does not show, so that a file lacks them."""
    if attrs.has(type(extension)):
        return []
    takes = inspect.signature(type(extension)).parameters
    return [name for name in takes if name not in vars(extension)]


def _check_comes_back(design: Saved, text: str) -> None:
    loaded = _design(_document(text))
    for ours, theirs in ((design.family, loaded.family), (design.control, loaded.control)):
        if type(theirs) is not type(ours):
            raise InvalidInput(f"the name {ours.name!r} stands for {type(theirs).__name__}")
        for name, value in _arguments(ours)[0].items():
            back = getattr(theirs, name, value)
            if not (
                np.array_equal(value, back) if isinstance(value, np.ndarray) else value == back
            ):
                raise checks.invalid(f"the setting {name}", value, "a value that JSON keeps")
    # The decisions vouch for the family's hidden settings, but not for the control's.
    if _unsaved(design.control):
        before, after = (design.max_fwer(x.control).value for x in (design, loaded))
        if not alike(before, after):
            raise InvalidInput(f"its control's worst error would be {after:g}, not {before:g}")


def save(design: Saved, path: str | os.PathLike[str]) -> None:
    """See :meth:`Design.save`."""
    files.check_writable(path)
    parts = _arguments(design.trial), _reference(design.family), _reference(design.control)
    (trial, family, control), versions = [x for x, _ in parts], [x for _, x in parts]
    versions.append(design.oldest_format())
    if design.trial.futility == "non-binding":
        versions.append(2)
    if design.trial.stages > 2:
        versions.append(3)
    if design.trial.stages > 5:
        versions.append(4)
    # The oldest format that serves, so that older releases read what they can and refuse the rest.
    document = {"format": FORMAT, "format_version": max(versions), "written_by": __version__}
    document |= as_json(
        {
            "trial": trial,
            "family": family,
            "control": control,
            "parameters": dict(design.parameters),
            "boundaries": design.boundaries(),
            "decisions": fingerprint(design),
        }
    )
    document["checksum"] = _checksum(document)
    for name, values in (
        ("the family's settings", family["settings"]),
        ("the control's settings", control["settings"]),
        ("parameters", document["parameters"]),
        ("boundaries", document["boundaries"]),
    ):
        try:
            json.dumps(values, allow_nan=False, default=_json_value)
        except ValueError:
            raise checks.invalid(name, values, "finite to be saved") from None
    # One line for each row of numbers.
    text = json.dumps(document, indent=1)
    text = re.sub(r"\[\n[-+\d.e,\s]*\]", lambda row: re.sub(r"\s+", "", row[0]), text)
    try:
        _check_comes_back(design, text)
    except InvalidInput as error:
        cause = error.cause if isinstance(error, _NeedsPlugin) else str(error)
        hidden = _unsaved(design.family) + _unsaved(design.control)
        if hidden or isinstance(error, _NeedsPlugin):
            named = f"the argument {', '.join(hidden)}" if hidden else "each argument"
            cause += f". Keep {named}, unchanged, in a public attribute of its name"
        raise InvalidInput(
            f"the design is not saved, as it would not load again: {cause}"
        ) from None
    files.write_text(path, text + "\n")


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InvalidInput("it is inconsistent: a field appears twice")
    return found


def _document(text: str) -> dict[str, Any]:
    if not text.strip():
        raise InvalidInput("it is empty")
    try:
        document = json.loads(text, object_pairs_hook=_no_repeats)
    except json.JSONDecodeError as error:
        unclosed = text.lstrip().startswith("{") and text.count("{") > text.count("}")
        cause = "it is truncated" if unclosed else "it is not valid JSON"
        raise InvalidInput(f"{cause} ({error.msg}: line {error.lineno})") from None
    except ValueError as error:
        raise InvalidInput(f"it is not a multiarm design: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InvalidInput("it is not a multiarm design")
    version = checks.whole("format_version", document.get("format_version"), 1)
    if version > FORMAT_VERSION:
        raise InvalidInput(
            f"it has format version {version}, which is newer than version {FORMAT_VERSION}, the "
            f"latest that multiarm {__version__} reads: upgrade multiarm"
        )
    missing = [field for field in (*_FIELDS, "checksum") if field not in document]
    if missing:
        raise InvalidInput(f"it is incomplete: {', '.join(missing)} missing")
    return document


def _extension(kind: str, reference: dict[str, Any]) -> Any:
    name = reference["name"]
    if not any((plugin.kind, plugin.name) == (kind, name) for plugin in registry.plugins()):
        raise _NeedsPlugin(
            f"it needs the {kind} {name!r}, which is not installed",
            "install the plugin that provides it, or register its class. It came from "
            f"{reference['source']}",
        )
    cls = registry.find(kind, name, str(reference.get("source"))).cls
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    older = {x.alias: _if_absent(x) for x in fields if "absent" in x.metadata}
    try:
        return cls(**older | _untagged(reference["settings"]))
    except InvalidInput as error:
        raise InvalidInput(f"it is inconsistent: {error}") from None


def _design(document: dict[str, Any]) -> Any:
    try:
        return _restored(document)
    except InvalidInput:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InvalidInput(
            f"it is inconsistent: a field is missing or misshapen ({error})"
        ) from error


def _restored(document: dict[str, Any]) -> Any:
    family, control = (_extension(kind, document[kind]) for kind in ("family", "control"))
    try:
        trial = Trial(**document["trial"])
        design = inheritance.sound(family, "restore")(
            trial.in_successes, document["parameters"], document["boundaries"], control
        ).as_stated()
    except InvalidInput as error:
        raise InvalidInput(f"it is inconsistent: {error}") from None
    if document["checksum"] != _checksum(document):
        raise InvalidInput(
            "it is inconsistent: its checksum does not match, so the trial, parameters or "
            "boundaries were changed after it was saved"
        )
    if not design.agrees_with(document["boundaries"], fingerprint(design) == document["decisions"]):
        raise _NeedsPlugin(
            f"the installed {family.name!r} family decides differently from the one that saved it",
            f"install {document['family']['source']}",
        )
    return design


def load(path: str | os.PathLike[str]) -> Any:
    """See :func:`multiarm.load`."""
    text = files.read_text(path)
    try:
        return _design(_document(text))
    except RecursionError:
        raise InvalidInput(f"path {str(path)!r} cannot be loaded: {_TOO_DEEP}") from None
    except InvalidInput as error:
        raise InvalidInput(f"path {str(path)!r} cannot be loaded: {error}") from error
