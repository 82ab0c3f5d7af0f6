"""Find families, controls, criteria and optimisers by name."""

from __future__ import annotations

import functools
import inspect
import types
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import pluggy

from multiarm.errors import InvalidInput, PluginWarning
from multiarm.support import checks
from multiarm.version import __version__

T = TypeVar("T")

_HOOKS = {
    "family": "multiarm_families",
    "control": "multiarm_controls",
    "criterion": "multiarm_criteria",
    "optimiser": "multiarm_optimisers",
}


#: Marks a function in a plugin as the implementation of a hook.
hookimpl = pluggy.HookimplMarker("multiarm")
_PROVIDED: dict[str, types.ModuleType] = {}


def provide(hooks: types.ModuleType, builtin: types.ModuleType) -> None:
    """Take the hook specifications and the built-in plugin, which lie above this module."""
    _PROVIDED.update(hooks=hooks, builtin=builtin)


class Extension:
    """What the four kinds of extension share."""

    #: Which kind of extension this is. Set by the abstract class.
    kind: ClassVar[str]
    #: The name that selects the class, once it is registered.
    name: ClassVar[str] = ""

    @property
    def label(self) -> str:
        """How summaries refer to this object."""
        return self.name or type(self).__name__


class Plugin(NamedTuple):
    """A registered class, and where it comes from."""

    kind: str
    name: str
    cls: type[Extension]
    source: str


def _offers(manager: pluggy.PluginManager, plugin: object, source: str) -> list[Plugin]:
    """Call one plugin's hooks, apart from all others so that its faults are its own."""
    offers = []
    others = [other for other in manager.get_plugins() if other is not plugin]
    for kind, hook in _HOOKS.items():
        for classes in manager.subset_hook_caller(hook, others)():
            for cls in classes:
                if not (isinstance(cls, type) and issubclass(cls, Extension) and cls.kind == kind):
                    raise InvalidInput(f"{hook} must return {kind} classes; got {cls!r}")
                if not isinstance(cls.name, str) or not cls.name:
                    raise checks.invalid(f"{cls.__name__}.name", cls.name, "a non-empty string")
                if inspect.isabstract(cls):
                    missing = ", ".join(sorted(getattr(cls, "__abstractmethods__", ())))
                    raise InvalidInput(f"{cls.__name__} must implement {missing}")
                offers.append(Plugin(kind, cls.name, cls, source))
    return offers


class _Registry:
    """The plugin manager, and the classes that each plugin offered it."""

    def __init__(self) -> None:
        from importlib.metadata import entry_points

        self.manager = pluggy.PluginManager("multiarm")
        self.manager.add_hookspecs(_PROVIDED["hooks"])
        self.offers: dict[str, list[Plugin]] = {}
        self.add(_PROVIDED["builtin"], f"multiarm {__version__}")
        for entry in sorted(entry_points(group="multiarm"), key=lambda entry: entry.value):
            package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.name
            source = f"{package} ({entry.value})"
            try:
                plugin = entry.load()
                if not self.manager.is_registered(plugin):
                    self.add(plugin, source)
            except (Exception, SystemExit) as error:
                warnings.warn(
                    f"the plugin {source} failed to load and is left out: "
                    f"{type(error).__name__}: {error}",
                    PluginWarning,
                    stacklevel=2,
                )

    def add(self, plugin: object, source: str) -> None:
        """Register a plugin, in the place of any earlier one from the same source."""
        self.remove(source)
        try:
            self.manager.register(plugin, name=source)
            self.manager.check_pending()
            self.offers[source] = _offers(self.manager, plugin, source)
        except BaseException:
            self.remove(source)
            raise

    def remove(self, source: str) -> None:
        self.offers.pop(source, None)
        if self.manager.has_plugin(source):
            self.manager.unregister(name=source)

    def claims(self, kind: str, name: str) -> list[Plugin]:
        offers = (offer for offers in self.offers.values() for offer in offers)
        return [offer for offer in offers if (offer.kind, offer.name) == (kind, name)]


_registry = functools.cache(_Registry)


def _source(plugin: object) -> str:
    if isinstance(plugin, types.ModuleType):
        return f"this process ({plugin.__name__})"
    cls = plugin if isinstance(plugin, type) else type(plugin)
    return f"this process ({cls.__module__}.{cls.__qualname__})"


def clash(claims: list[Plugin]) -> str:
    """Report a name that is claimed more than once."""
    sources = " and by ".join(claim.source for claim in claims)
    return f"the {claims[0].kind} name {claims[0].name!r} is claimed by {sources}"


def plugins() -> tuple[Plugin, ...]:
    """List every registered class: its ``kind``, ``name``, ``cls`` and ``source``."""
    found = (offer for offers in _registry().offers.values() for offer in offers)
    return tuple(sorted(found, key=lambda offer: (list(_HOOKS).index(offer.kind), offer.name)))


def register(plugin: T) -> T:
    """Register a class, or a module or object with hooks, for the rest of this process.

    It returns its argument, so it serves as a class decorator. Running a class's definition
    again, as in a notebook, replaces the earlier one.
    """
    source, registry = _source(plugin), _registry()
    carrier: object = plugin
    if isinstance(plugin, type) and issubclass(plugin, Extension):
        carrier = types.ModuleType(source)
        setattr(carrier, _HOOKS[plugin.kind], hookimpl(lambda: [plugin]))
    try:
        registry.add(carrier, source)
    except (pluggy.PluginValidationError, ValueError) as error:
        raise InvalidInput(f"plugin cannot be registered: {error}") from None
    offers = registry.offers[source]
    taken = [c for offer in offers if len(c := registry.claims(offer.kind, offer.name)) > 1]
    if taken or not offers:
        registry.remove(source)
        if taken:
            raise InvalidInput(f"{clash(taken[0])}; choose another name")
        raise checks.invalid(
            "plugin", plugin, "a family, control, criterion or optimiser class, or have a hook"
        )
    return plugin


def unregister(plugin: object) -> None:
    """Undo :func:`register`."""
    if _source(plugin) not in _registry().offers:
        raise checks.invalid("plugin", plugin, "one that was given to register")
    _registry().remove(_source(plugin))


def find(kind: str, name: str) -> Plugin:
    """The one class registered under a name."""
    claims = _registry().claims(kind, name)
    if len(claims) > 1:
        raise InvalidInput(f"{clash(claims)}; uninstall one, or pass an instance")
    if not claims:
        known = sorted({offer.name for offer in plugins() if offer.kind == kind})
        raise checks.invalid(kind, name, "one of " + ", ".join(map(repr, known)))
    return claims[0]


def resolve(kind: str, value: Any) -> Any:
    """Turn a registered name into an instance, and let an instance through."""
    if isinstance(value, Extension) and value.kind == kind:
        return value
    if not isinstance(value, str):
        raise checks.invalid(kind, value, "a registered name, or an instance (not a class)")
    return make(kind, value, {})


def make(kind: str, name: str, settings: Mapping[str, Any]) -> Any:
    """An instance of a registered class, with these arguments."""
    cls = find(kind, name).cls
    signature = inspect.signature(cls)
    try:
        signature.bind(**settings)
    except TypeError as error:
        takes = ", ".join(signature.parameters) or "nothing"
        raise InvalidInput(f"{kind} {name!r} takes {takes}: {error}") from None
    return cls(**settings)
