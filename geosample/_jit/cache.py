"""Compiled kernels on disk, keyed on all the source that they rest on.

Numba's own cache checks only a kernel's file, and its index points at numbered data files that
other processes overwrite. Here there is no index. Each entry is one file that appears whole, is
named for all that went into it, and starts with a checksum.
"""

import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

from geosample._jit import ahead

# Stale entries that a folder keeps, so that two versions that share it don't evict each other.
_SPARE = 64

# Patterns, since parsing the sources would add a tenth of a second to every start.
_IMPORT = re.compile(
    r"\n *(?:from (geosample[\w.]*) import (\([^)]*|.*)|import (geosample\b[\w.]*))"
)
_FOR_TYPES = re.compile(r"\nif TYPE_CHECKING:(?:\n .*|\n(?=\n))*")


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Stands in for a dispatcher's cache. Whatever goes wrong, the kernel is simply compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _numba(self) -> Any:
        """Numba's choice of a folder, and its way to serialise machine code."""
        return caching.CompileResultCacheImpl(self._function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            entry = self._entry(signature, context.codegen())
            if not entry.exists():
                ahead.share(self._function, entry.parent)
            context.refresh()
            checksum, _, payload = entry.read_bytes().partition(b"\n")
            if checksum == _checksum(entry, payload):  # damaged machine code would crash
                return self._numba.rebuild(context, pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            entry = self._entry(signature, compiled.codegen)
            if not self._numba.check_cachable(compiled):
                return
            payload = serialize.dumps(self._numba.reduce(compiled))
            entry.parent.mkdir(parents=True, exist_ok=True)
            _prune(entry.parent)  # first, which may make room on a full disk
            draft = entry.with_name(f"draft-{os.urandom(8).hex()}.nbc")
            try:
                draft.write_bytes(_checksum(entry, payload) + b"\n" + payload)
                draft.replace(entry)
            finally:
                draft.unlink(missing_ok=True)

    def _entry(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        if function.__closure__:
            raise LookupError("What a closure holds is not in the source.")
        module, line = function.__module__, function.__code__.co_firstlineno
        variant = _digest(line, _described(signature), codegen.magic_tuple(), sys.version)
        name = f"{module}-{_fingerprint(module)}-{function.__name__}-{variant}.nbc"
        return Path(self._numba.locator.get_cache_path(), name)


def folder_of(function: Callable[..., Any]) -> Path | None:
    """Where a kernel beside that function would be kept, if anywhere."""
    with suppress(RuntimeError):  # Numba's word for finding no folder to write in
        return Path(caching.CompileResultCacheImpl(function).locator.get_cache_path())
    return None


def _described(kind: Any) -> object:
    """A type with its fields, which the name of a named tuple's type leaves out."""
    if isinstance(kind, tuple | numba.types.BaseTuple):
        return str(kind), getattr(kind, "fields", None), [_described(part) for part in kind]
    return str(kind)


def _digest(*parts: object) -> str:
    return sha256(repr(parts).encode()).hexdigest()[:16]


def _checksum(entry: Path, payload: bytes) -> bytes:
    return sha256(entry.name.encode() + payload).hexdigest().encode()


def _prune(folder: Path) -> None:
    """Remove the oldest of what no kernel would load, abandoned drafts included."""
    current: dict[str, str] = {}
    stale = []
    for file in folder.glob("*.nb[ci]"):
        module = file.name.partition("-")[0]
        if module not in current:
            current[module] = ""
            with suppress(LookupError, OSError):
                current[module] = _fingerprint(module)
        if not file.name.startswith(f"{module}-{current[module]}-"):
            with suppress(OSError):  # another process may be pruning too
                stale.append((file.stat().st_mtime_ns, file))
    for _, file in sorted(stale, reverse=True)[_SPARE:]:
        with suppress(OSError):
            file.unlink()


def _fingerprint(module: str) -> str:
    """Of the compiler, a module's source, and that of all it imports from the package."""
    digests: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imports = _read(name)
            waiting += imports
            path, stamp = _SOURCES[name]
            if _stamp(path) != stamp:
                raise LookupError(f"{path} has changed, and may not be the code that is running.")
    return _digest(sorted(digests.items()), numba.__version__, np.__version__)


@cache
def _read(module: str) -> tuple[str, list[str]]:
    """The digest of a module's source, and the modules that it imports when it runs."""
    text = "\n" + _SOURCES[module][0].read_text(encoding="utf-8-sig")
    imports = []
    for origin, names, whole in _IMPORT.findall(_FOR_TYPES.sub("", text)):
        members = (f"{origin}.{name}" for name in re.findall(r"\w+", names))
        imports += [origin or whole, *(m for m in members if m in _SOURCES or m in sys.modules)]
    return sha256(text.encode()).hexdigest(), imports


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _find_sources() -> dict[str, tuple[Path, tuple[int, int]]]:
    """Each module's file as it stands at import. A zip or bare bytecode has none, so no cache."""
    root, found = sys.modules["geosample"].__path__[0], {}
    for folder, folders, files in os.walk(root):
        folders[:] = [name for name in folders if name != "__pycache__"]
        package = "geosample" + folder.removeprefix(root).replace(os.sep, ".")
        for file in files:
            if file.endswith(".py"):
                module, path = f"{package}.{file[:-3]}", Path(folder, file)
                with suppress(OSError):
                    found[module.removesuffix(".__init__")] = path, _stamp(path)
    return found


_SOURCES = _find_sources()
