"""A digest of everything in the package that decides a kernel's machine code, and of little else.

Compiled functions count by their bytecode and options, so paths, line numbers, comments and the plain Python beside
them do not. Constants count by value, and tuple classes by their fields. Anything else from the package, such as an
intrinsic or an overload, counts by the whole source of its module and of all that the module imports. So does a
table of floats: its last bits vary with the CPU that computes it, and a warmed image must load on any.
"""

import dis
import hashlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher

_IMPORT = re.compile(rb"^\s*(?:from|import) (polyvol[\w.]*)", re.MULTILINE)
_NO_MACHINE_CODE = {f"polyvol.compiled.{name}" for name in ("disk_cache", "first_call", "notice", "stamp")}
_sources: dict[str, bytes] = {}


def stamp(kernel: Dispatcher, argument_types: tuple[types.Type, ...]) -> str:
    """The digest of `kernel` as compiled for these arguments."""
    return hashlib.sha256("\0".join(_describe((kernel, argument_types), set())).encode()).hexdigest()


def remember_sources() -> None:
    """Read the modules imported so far, so that an upgrade under a running process cannot lend it the new stamp."""
    for name, module in list(sys.modules.items()):
        if name.startswith("polyvol") and name not in _sources and _is_ours(name):
            _sources[name] = Path(module.__file__).read_bytes() if module.__file__ else b""


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "polyvol"


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    """Words that differ whenever `value` would compile differently. `seen` holds what is described already."""
    if isinstance(value, Dispatcher):
        yield f"{value.py_func.__module__}.{value.py_func.__qualname__}"
        if value not in seen:
            seen.add(value)
            function = value.py_func
            parts = value.targetoptions, function.__code__, function.__defaults__, _closure(function)
            yield from _describe(parts, seen)
            for each in _globals_read(function.__code__, function.__globals__):
                if isinstance(each, np.ndarray) and np.issubdtype(each.dtype, np.inexact):
                    yield from _module_sources(value.__module__, seen)
                else:
                    yield from _describe(each, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_exceptiontable, value.co_argcount, value.co_names, value.co_varnames))
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, dict):
        yield from _describe(sorted(value.items(), key=lambda item: repr(item[0])), seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, tuple | list):
        yield from _describe(type(value), seen)
        yield str(len(value))
        for each in value:
            yield from _describe(each, seen)
    elif isinstance(value, types.BaseTuple):
        yield from _describe((getattr(value, "instance_class", None), value.types), seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()))
    elif isinstance(value, type) and hasattr(value, "_field_defaults"):
        yield from _describe((value.__module__, value.__qualname__, value._fields, value._field_defaults), seen)  # type: ignore[attr-defined]
    elif isinstance(value, ModuleType):
        yield value.__name__
    else:
        yield from _describe_whole(value, seen)


def _describe_whole(value: Any, seen: set[Any]) -> Iterator[str]:
    module = getattr(value, "__module__", None)
    yield f"{module}.{value.__qualname__}" if hasattr(value, "__qualname__") else repr(value)
    if module and _is_ours(module):
        yield from _module_sources(module, seen)
        function = getattr(value, "__wrapped__", value)
        if isinstance(function, FunctionType) and function not in seen:
            seen.add(function)
            yield from _describe((function.__code__, _closure(function)), seen)


def _module_sources(module: str, seen: set[Any]) -> Iterator[str]:
    if module in seen or module in _NO_MACHINE_CODE or module not in _sources:
        return
    seen.add(module)
    yield hashlib.sha256(_sources[module]).hexdigest()
    imported = {name.decode() for name in _IMPORT.findall(_sources[module])}
    if not hasattr(sys.modules[module], "__path__"):  # a package's attributes depend on what else was imported
        imported |= {each.__name__ for each in vars(sys.modules[module]).values() if isinstance(each, ModuleType)}
    for name in sorted(imported):
        yield from _module_sources(name, seen)


def _closure(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _globals_read(code: CodeType, namespace: dict[str, Any]) -> list[Any]:
    """The globals that `code` reads. Of a module of the package, it is the attributes that count."""
    values: list[Any] = []
    module = None
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            values.append(namespace.get(instruction.argval))
        elif module and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            values.append(getattr(module, instruction.argval, None))
        else:
            continue
        module = values[-1] if isinstance(values[-1], ModuleType) and _is_ours(values[-1].__name__) else None
    for inner in code.co_consts:
        values += _globals_read(inner, namespace) if isinstance(inner, CodeType) else []
    return values
