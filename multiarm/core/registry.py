"""Find families, controls, criteria and optimisers by name."""

from __future__ import annotations

import inspect
import threading
import types
import warnings
from collections.abc import Iterator, Mapping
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
_BUILT_IN = f"multiarm {__version__}"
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
    #: The first file format whose readers know this built-in class.
    first_format: ClassVar[int] = 1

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


def _warn(message: str) -> None:
    warnings.warn(message, PluginWarning, stacklevel=3)


def _entry_points() -> Iterator[Any]:
    """The installed plugins, package by package, so that one's broken metadata hides no other."""
    from importlib.metadata import distributions

    seen = set()
    for package in distributions():
        try:
            for entry in package.entry_points.select(group="multiarm"):
                if (key := (entry.name, entry.value)) not in seen:
                    seen.add(key)
                    yield entry
        except Exception as error:
            where = getattr(package, "_path", "an installed package")
            _warn(f"the entry points of {where} cannot be read, so it offers no plugin: {error}")


class _Registry:
    """The plugin manager, and the classes that each plugin offered it.

    A plugin may use the registry while it is being imported, by us or by anyone else. So it is
    imported outside the lock, and asked for its classes only once its import has ended.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.manager = pluggy.PluginManager("multiarm")
        self.offers: dict[str, list[Plugin]] = {}
        self.waiting: dict[str, Any] | None = None
        self.importing = threading.local()

    def fill(self) -> None:
        """Take in the built-in plugin, and each installed one that is not yet in."""
        with self.lock:
            if self.waiting is None:
                self.manager.add_hookspecs(_PROVIDED["hooks"])
                self.add(_PROVIDED["builtin"], _BUILT_IN)
                self.waiting = {}
                for entry in sorted(_entry_points(), key=lambda entry: entry.value):
                    package = (
                        f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.name
                    )
                    self.waiting[f"{package} ({entry.value})"] = entry
            waiting = list(self.waiting.items())
        if waiting and not getattr(self.importing, "now", False):
            self.importing.now = True
            try:
                for source, entry in waiting:
                    self._take(source, entry)
            finally:
                self.importing.now = False

    def _take(self, source: str, entry: Any) -> None:
        if entry.module in _being_imported():
            return
        try:
            plugin = entry.load()
            with self.lock:
                fault = self._admit(plugin, source)
        except (Exception, SystemExit) as error:
            if _needs_an_unfinished_module(error):
                return
            fault = f"failed to load and is left out: {type(error).__name__}: {error}"
        # Another thread may have taken it meanwhile, and only one of them warns.
        with self.lock:
            first = self.waiting and self.waiting.pop(source, None)
        if first and fault:
            _warn(f"the plugin {source} {fault}")

    def _admit(self, plugin: Any, source: str) -> str:
        """Add an installed plugin, and say what is wrong with it, if anything is."""
        if self.manager.is_registered(plugin):
            return ""
        self.add(plugin, source)
        offers = self.offers[source]
        own = getattr(plugin, "__name__", None)
        if not offers and not any(x.cls.__module__ == own for x in self.every()):
            return (
                "offers nothing: its entry point must name a module with @multiarm.hookimpl hooks"
            )
        for hook in _HOOKS.values():
            if hasattr(plugin, hook) and self.manager.parse_hookimpl_opts(plugin, hook) is None:
                return f"has a function {hook} that is not called, as it lacks @multiarm.hookimpl"
        taken = [c for offer in offers if len(c := self.rivals(offer.kind, offer.name)) > 1]
        return f"clashes: {'; '.join(map(clash, taken))}" if taken else ""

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

    def every(self) -> list[Plugin]:
        """Each class once, however many times it was offered."""
        with self.lock:
            offers = [offer for offers in self.offers.values() for offer in offers]
        return list({offer.cls: offer for offer in offers}.values())

    def claims(self, kind: str, name: str) -> list[Plugin]:
        return [offer for offer in self.every() if (offer.kind, offer.name) == (kind, name)]

    def rivals(self, kind: str, name: str) -> list[Plugin]:
        """The claims, less a built-in's to a name that an earlier release left free for others."""
        claims = self.claims(kind, name)
        later = [x.cls for x in claims if x.source == _BUILT_IN and x.cls.first_format > 1]
        return [x for x in claims if not issubclass(x.cls, tuple(later))] or claims


def _being_imported() -> Iterator[str]:
    """The modules that this very thread is part of the way through."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "<module>":
            yield frame.f_globals.get("__name__", "")
        frame = frame.f_back


def _needs_an_unfinished_module(error: BaseException) -> bool:
    """Whether a plugin failed for want of a module whose import led here: it is tried again."""
    unfinished = set(_being_imported())
    if isinstance(error, AttributeError):
        return getattr(error.obj, "__name__", None) in unfinished
    return isinstance(error, ImportError) and error.name in unfinished


_REGISTRY = _Registry()


def _registry() -> _Registry:
    _REGISTRY.fill()
    return _REGISTRY


def _source(plugin: object) -> str:
    if isinstance(plugin, types.ModuleType):
        return f"this process ({plugin.__name__})"
    cls = plugin if isinstance(plugin, type) else type(plugin)
    # Classes from one factory share a qualified name, so their own names tell them apart.
    named = f" as {cls.kind} {cls.name!r}" if issubclass(cls, Extension) else ""
    return f"this process ({cls.__module__}.{cls.__qualname__}{named})"


def clash(claims: list[Plugin]) -> str:
    """Report a name that is claimed more than once."""
    sources = " and by ".join(claim.source for claim in claims)
    return f"the {claims[0].kind} name {claims[0].name!r} is claimed by {sources}"


def plugins() -> tuple[Plugin, ...]:
    """List the families, controls, criteria and optimisers that can be chosen by name.

    Returns
    -------
    tuple
        For each class its ``kind``, its ``name``, the class ``cls``, and the package, ``source``,
        that provides it.

    Examples
    --------
    >>> "sequential" in [plugin.name for plugin in ma.plugins() if plugin.kind == "family"]
    True
    """
    found = _registry().every()
    return tuple(sorted(found, key=lambda offer: (list(_HOOKS).index(offer.kind), offer.name)))


def register(plugin: T) -> T:
    """Let a class of your own be chosen by its ``name``, and its designs be saved and loaded.

    This lasts until the process ends. Running a class's definition again, as in a notebook,
    replaces the earlier one.

    Parameters
    ----------
    plugin
        A family, control, criterion or optimiser class; or a module or object with hooks.

    Returns
    -------
    object
        The argument, so that this serves as a class decorator.

    Examples
    --------
    >>> @ma.register
    ... class Smallest(ma.Criterion):
    ...     name = "smallest"
    ...     def score(self, design):
    ...         return design.max_n
    >>> "smallest" in [plugin.name for plugin in ma.plugins()]
    True
    >>> ma.unregister(Smallest)
    """
    source, registry = _source(plugin), _registry()
    carrier: object = plugin
    if isinstance(plugin, type) and issubclass(plugin, Extension):
        carrier = types.ModuleType(source)
        setattr(carrier, _HOOKS[plugin.kind], hookimpl(lambda: [plugin]))
    with registry.lock:
        try:
            registry.add(carrier, source)
        except (pluggy.PluginValidationError, ValueError) as error:
            raise InvalidInput(f"plugin cannot be registered: {error}") from None
        offers = registry.offers[source]
        taken = [c for offer in offers if len(c := registry.rivals(offer.kind, offer.name)) > 1]
        if taken or not offers:
            registry.remove(source)
            if taken:
                raise InvalidInput(f"{clash(taken[0])}; choose another name")
            allowed = "a family, control, criterion or optimiser class, or have a hook"
            raise checks.invalid("plugin", plugin, allowed)
    return plugin


def unregister(plugin: object) -> None:
    """Undo :func:`register`, whose example shows both.

    Parameters
    ----------
    plugin
        The class, module or object that was registered.
    """
    with _registry().lock:
        if _source(plugin) not in _REGISTRY.offers:
            raise checks.invalid("plugin", plugin, "one that was given to register")
        _REGISTRY.remove(_source(plugin))


def find(kind: str, name: str, source: str | None = None) -> Plugin:
    """The one class registered under a name. A clash goes to the package that ``source`` names."""
    claims = _registry().claims(kind, name) if source else _registry().rivals(kind, name)
    package = (source or _BUILT_IN).split()[:1]
    claims = [claim for claim in claims if claim.source.split()[:1] == package] or claims
    if len(claims) > 1:
        raise InvalidInput(f"{clash(claims)}; uninstall one, or pass an instance")
    if not claims:
        known = sorted({offer.name for offer in plugins() if offer.kind == kind})
        raise checks.invalid(kind, name, "one of " + ", ".join(map(repr, known)))
    return claims[0]


def built_in(kind: str, name: str) -> Any:
    """An instance of a built-in class, even if a plugin has taken its name."""
    return find(kind, name, _BUILT_IN).cls()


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
