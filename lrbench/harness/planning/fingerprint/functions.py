"""Reading a function that lives in this session, and not in a file: what it holds and uses."""

import dis
import io
import marshal
import sys
from collections.abc import Iterator
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from lrbench.harness.planning.fingerprint.identity import digest
from lrbench.harness.planning.fingerprint.ingredients import Mentions
from lrbench.plugins.decorators import Plugin


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that whoever loads the pickle will import."""

    def __init__(self, file: io.BytesIO, imports: set[str], file_names: bool) -> None:
        super().__init__(file)
        self._imports, self._file_names = imports, file_names

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, ModuleType):
            self._imports.add(value.__name__)
        elif isinstance(value, CodeType):
            self._imports.update(_imported_by(value))
            if self._file_names:  # tracebacks need them, and cloudpickle drops them
                return marshal.loads, (marshal.dumps(value),)
        elif reduced is NotImplemented and isinstance(getattr(value, "__module__", None), str):
            self._imports.add(value.__module__)
        return reduced


def _imported_by(code: CodeType) -> Iterator[str]:
    module = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            yield (module := instruction.argval)
        elif instruction.opname == "IMPORT_FROM":
            yield f"{module}.{instruction.argval}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imported_by(constant)


def _has_docstring(code: CodeType) -> bool:
    """Whether the first constant is one that no instruction uses, as a docstring is."""
    instructions = dis.get_instructions(code)
    return not any(each.opcode in dis.hasconst and each.arg == 0 for each in instructions)


def _code_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_names(constant)


def is_importable(value: Any) -> bool:
    """Whether another process would find this function or class by its module and name."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return False
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is value


class Reader:
    """Pickles and describes values, and remembers what they mention."""

    def __init__(self) -> None:
        self._imports, self._names, self._strings = set[str](), set[str](), set[str]()
        self._seen: dict[int, Any] = {}

    @property
    def mentions(self) -> Mentions:
        return Mentions(frozenset(self._imports), frozenset(self._names), frozenset(self._strings))

    def pickled(self, value: Any, *, file_names: bool = True) -> bytes:
        file = io.BytesIO()
        _Pickler(file, self._imports, file_names).dump(value)
        return file.getvalue()

    def described(self, value: Any) -> Any:
        """JSON that changes when `value` does, but not with its file name or line numbers."""
        if isinstance(value, str | PurePath):
            self._strings.add(str(value))
            return repr(value)
        if value is None or isinstance(value, bool | int | float | complex | bytes):
            return repr(value)
        if isinstance(value, list | tuple):
            return [self.described(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, CodeType):
            self._names.update(value.co_names)
            constants = value.co_consts[1:] if _has_docstring(value) else value.co_consts
            return [value.co_code.hex(), value.co_names, self.described(constants)]
        if isinstance(value, ModuleType):
            return value.__name__
        if is_importable(value):  # its module's source stands for it
            return [value.__module__, value.__qualname__]
        if isinstance(value, Plugin):
            return self.described([value.function, dict(value.preset)])
        value = getattr(value, "py_func", value)
        if not isinstance(value, FunctionType | type | dict):
            return digest(self.pickled(value, file_names=False).hex())
        if id(value) in self._seen:
            return "again"
        self._seen[id(value)] = value
        return self.described(self._parts(value))

    @staticmethod
    def _parts(value: FunctionType | type | dict[Any, Any]) -> list[Any]:
        if isinstance(value, dict):
            return [(repr(key), item) for key, item in value.items()]
        if isinstance(value, type):
            inner = ("fget", "func", "__func__")
            members = [
                (name, next((getattr(m, a) for a in inner if hasattr(m, a)), m))
                for name, m in sorted(vars(value).items())
                if isinstance(m, FunctionType) or not name.startswith(("__", "_abc"))
            ]
            return [members, value.__bases__]
        names = sorted(set(_code_names(value.__code__)) & set(value.__globals__))
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
        parts += [cell.cell_contents for cell in value.__closure__ or ()]
        return parts + [value.__globals__[name] for name in names]
