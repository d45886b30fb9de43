"""Arithmetic on grid points, recorded and turned into machine code by LLVM.

Python's operators on a `Value` compute nothing: each appends one instruction to a `Routine`. So a formula is
written as ordinary Python, runs once, and leaves code that handles LANES points at a time. That code is
already vectorised, and needs no optimiser, so it compiles in hundredths of a second.

    code = Routine(Array, int)
    u, n = code.arguments
    with code.loop(0, n) as loop:
        u[loop.index] = 2 * u.lanes(loop.index)
    double = code.compile()
"""

import contextlib
import ctypes
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import binding, ir

LANES = 8  # one AVX-512 register; LLVM splits it on narrower processors

_REAL, _WHOLE, _LANE, _BYTE = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(8)
# Fused multiply-adds are the only liberty: reordering sums would spoil the deviation form.
_FLAGS = ("contract",)


class Value:
    """A real or whole number in a routine, or LANES of them. Mixing the two sizes repeats the single one."""

    def __init__(self, builder: Any, raw: Any) -> None:
        self.builder, self.raw = builder, raw

    @property
    def is_vector(self) -> bool:
        return isinstance(self.raw.type, ir.VectorType)

    @property
    def _element(self) -> Any:
        return self.raw.type.element if self.is_vector else self.raw.type

    def _type_with(self, element: Any) -> Any:
        return ir.VectorType(element, LANES) if self.is_vector else element

    def _emit(self, instruction: str, *operands: Any, **options: Any) -> "Value":
        return Value(self.builder, getattr(self.builder, instruction)(*operands, **options))

    def _matched(self, *others: "Value | float") -> list[Any]:
        """This and the others as operands of one type."""
        values = [each if isinstance(each, Value) else self.constant(each) for each in (self, *others)]
        if any(value.is_vector for value in values):
            values = [value.repeated() for value in values]
        return [value.raw for value in values]

    def _arithmetic(self, name: str, other: "Value | float") -> "Value":
        if self._element == _REAL:
            return self._emit(f"f{name}", *self._matched(other), flags=_FLAGS)
        return self._emit(name, *self._matched(other))

    def _compare(self, sign: str, other: "Value | float") -> "Value":
        instruction = "fcmp_ordered" if self._element == _REAL else "icmp_signed"
        return self._emit(instruction, sign, *self._matched(other))

    def _call(self, name: str, *operands: Any) -> "Value":
        module, kind = self.builder.module, operands[0].type
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(kind, [kind] * len(operands)), name)
        return self._emit("call", module.globals[name], operands)

    def constant(self, number: float) -> "Value":
        """A number, with this value's type."""
        number = float(number) if self._element == _REAL else int(number)
        return Value(self.builder, ir.Constant(self.raw.type, [number] * LANES if self.is_vector else number))

    def __add__(self, other: "Value | float") -> "Value":
        return self._arithmetic("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._arithmetic("mul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self._arithmetic("div", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Value":
        return self.constant(other) - self

    def __rtruediv__(self, other: float) -> "Value":
        return self.constant(other) / self

    def __neg__(self) -> "Value":
        return self * -1

    def __abs__(self) -> "Value":
        return self.intrinsic("fabs") if self._element == _REAL else maximum(self, -self)

    def __mod__(self, other: "Value | int") -> "Value":
        return self._emit("srem", *self._matched(other))

    def __lshift__(self, places: int) -> "Value":
        return self._emit("shl", *self._matched(places))

    def __rshift__(self, places: int) -> "Value":
        return self._emit("ashr", *self._matched(places))

    def __and__(self, mask: int) -> "Value":
        return self._emit("and_", *self._matched(mask))

    def __or__(self, mask: int) -> "Value":
        return self._emit("or_", *self._matched(mask))

    def __xor__(self, other: "Value") -> "Value":
        return self._emit("xor", *self._matched(other))

    def top_bits(self, count: int) -> "Value":
        """The whole number that the first `count` of the 64 bits make."""
        return self._emit("lshr", *self._matched(64 - count))

    def __lt__(self, other: "Value | float") -> "Value":
        return self._compare("<", other)

    def __gt__(self, other: "Value | float") -> "Value":
        return self._compare(">", other)

    def equals(self, other: "Value | float") -> "Value":
        return self._compare("==", other)

    def differs_from(self, other: "Value | float") -> "Value":
        return self._compare("!=", other)

    def any(self) -> "Value":
        """Whether a condition holds in any of its lanes."""
        return self._emit("bitcast", self.raw, ir.IntType(LANES)).differs_from(0)

    def intrinsic(self, name: str, *others: "Value") -> "Value":
        """One of LLVM's own functions of reals, such as `sqrt`."""
        operands = self._matched(*others)
        suffix = f"v{LANES}f64" if isinstance(operands[0].type, ir.VectorType) else "f64"
        return self._call(f"llvm.{name}.{suffix}", *operands)

    def from_c_library(self, name: str) -> "Value":
        """A function of the C library, such as `sin`, called for each point in turn."""
        if self.is_vector:
            return vector([self.lane(index).from_c_library(name) for index in range(LANES)])
        return self._call(name, self.raw)

    def reinterpreted(self) -> "Value":
        """The same 64 bits, read as whole if they were real, and as real if they were whole."""
        return self._emit("bitcast", self.raw, self._type_with(_WHOLE if self._element == _REAL else _REAL))

    def to_real(self) -> "Value":
        return self._emit("sitofp", self.raw, self._type_with(_REAL))

    def to_whole(self) -> "Value":
        return self._emit("fptosi", self.raw, self._type_with(_WHOLE))

    def lane(self, index: int) -> "Value":
        return self._emit("extract_element", self.raw, _LANE(index % LANES))

    def repeated(self) -> "Value":
        """This value in every lane."""
        if self.is_vector:
            return self
        empty = ir.Constant(ir.VectorType(self.raw.type, LANES), None)
        first = self._emit("insert_element", empty, self.raw, _LANE(0))
        return first._shuffled(first, [0] * LANES)

    def shifted(self, places: int, adjoining: "Value") -> "Value":
        """The lanes moved up by `places`, or down if that is negative, with those `adjoining` in the gap."""
        return self._shuffled(adjoining, [(index - places) % (2 * LANES) for index in range(LANES)])

    def _shuffled(self, other: "Value", lanes: list[int]) -> "Value":
        order = ir.Constant(ir.VectorType(_LANE, LANES), lanes)
        return self._emit("shuffle_vector", self.raw, other.raw, order)


def vector(values: Sequence[Value]) -> Value:
    """LANES single values side by side."""
    result = values[0].repeated()
    for index in range(1, LANES):
        result = result._emit("insert_element", result.raw, values[index].raw, _LANE(index))
    return result


def where(condition: Value, chosen: Value, otherwise: Value | float) -> Value:
    if condition.is_vector:
        chosen = chosen.repeated()
    return chosen._emit("select", condition.raw, *chosen._matched(otherwise))


def maximum(first: Value, *others: Value | float) -> Value:
    """The largest. A NaN in `first` is kept."""
    for other in others:
        other = other if isinstance(other, Value) else first.constant(other)
        first = where(first < other, other, first)
    return first


def minimum(first: Value, *others: Value | float) -> Value:
    """The smallest. A NaN in `first` is kept."""
    for other in others:
        other = other if isinstance(other, Value) else first.constant(other)
        first = where(first > other, other, first)
    return first


def clip(value: Value, lowest: Value | float, highest: Value | float) -> Value:
    return minimum(maximum(value, lowest), highest)


@dataclass(frozen=True)
class Array:
    """Numbers in memory. `array + i` starts i further on. Nothing checks an index."""

    builder: Any
    pointer: Any

    def __add__(self, index: Value | int) -> "Array":
        offset = index.raw if isinstance(index, Value) else _WHOLE(index)
        return Array(self.builder, self.builder.gep(self.pointer, [offset]))

    def _place(self, index: Value | int, kind: Any) -> Any:
        return self.builder.bitcast((self + index).pointer, kind.as_pointer())

    def _load(self, index: Value | int, kind: Any) -> Value:
        return Value(self.builder, self.builder.load(self._place(index, kind), align=8))

    def __getitem__(self, index: Value | int) -> Value:
        """One number, or one for each lane of `index`."""
        if isinstance(index, Value) and index.is_vector:
            return vector([self[index.lane(lane)] for lane in range(LANES)])
        return self._load(index, _REAL)

    def __setitem__(self, index: Value | int, value: Value) -> None:
        """Store one number, or LANES of them from `index` on."""
        self.builder.store(value.raw, self._place(index, value.raw.type), align=8)

    def lanes(self, index: Value | int) -> Value:
        """The LANES numbers from `index` on."""
        return self._load(index, ir.VectorType(_REAL, LANES))

    def whole(self, index: int) -> Value:
        """An entry of a table of 64-bit integers."""
        return self._load(index, _WHOLE)

    def flags(self, index: int) -> "Flags":
        """The flags whose address is an entry of such a table."""
        return Flags(self.builder, self.builder.inttoptr(self.whole(index).raw, _BYTE.as_pointer()))

    def array(self, index: int) -> "Array":
        """The array whose address is an entry of such a table."""
        return Array(self.builder, self.builder.inttoptr(self.whole(index).raw, _REAL.as_pointer()))


@dataclass(frozen=True)
class Flags:
    """NumPy's Booleans in memory, a byte to each. `flags + i` starts i further on."""

    builder: Any
    pointer: Any

    def __add__(self, index: Value | int) -> "Flags":
        offset = index.raw if isinstance(index, Value) else _WHOLE(index)
        return Flags(self.builder, self.builder.gep(self.pointer, [offset]))

    def _nonzero(self, index: Value | int, kind: Any) -> Value:
        place = self.builder.bitcast((self + index).pointer, kind.as_pointer())
        return Value(self.builder, self.builder.load(place, align=1)).differs_from(0)

    def __getitem__(self, index: Value | int) -> Value:
        return self._nonzero(index, _BYTE)

    def lanes(self, index: Value | int) -> Value:
        """The LANES flags from `index` on."""
        return self._nonzero(index, ir.VectorType(_BYTE, LANES))

    def any(self, index: Value | int) -> Value:
        """Whether any of those is set. Read as one whole number, they cost the vector units nothing."""
        return self._nonzero(index, ir.IntType(8 * LANES))

    def set(self, index: Value | int) -> None:
        """Set all of those."""
        ones = ir.Constant(ir.VectorType(_BYTE, LANES), [1] * LANES)
        self.builder.store(
            ones, self.builder.bitcast((self + index).pointer, ones.type.as_pointer()), align=1
        )


@dataclass
class Carried:
    """What a branch, or one turn of a loop, hands on. Read `value`, and then assign to it."""

    value: Value


@dataclass(frozen=True)
class Loop:
    index: Value
    carried: list[Carried]


@dataclass(frozen=True)
class Compiled:
    """Machine code, which lives as long as this object. `call` takes arrays by their addresses."""

    address: int
    call: Any
    _engine: Any


class Routine:
    """A function under construction. Each argument is an `Array`, `Flags`, an `int` or a `float`."""

    def __init__(self, *kinds: type) -> None:
        self._kinds = kinds
        types = {Array: _REAL.as_pointer(), Flags: _BYTE.as_pointer(), int: _WHOLE, float: _REAL}
        signature = ir.FunctionType(ir.VoidType(), [types[kind] for kind in kinds])
        function = ir.Function(ir.Module(), signature, "routine")
        self._builder = ir.IRBuilder(function.append_basic_block())
        self.arguments: list[Any] = [
            (Value if kind in (int, float) else kind)(self._builder, raw)
            for kind, raw in zip(kinds, function.args, strict=True)
        ]

    def real(self, number: float) -> Value:
        return Value(self._builder, _REAL(float(number)))

    @contextlib.contextmanager
    def before_loops(self) -> Iterator[None]:
        """What is written here runs once, ahead of the first loop."""
        with self._builder.goto_entry_block():
            yield

    @contextlib.contextmanager
    def loop(
        self, start: Value | int, stop: Value | int, step: int = LANES, carry: Sequence[Value] = ()
    ) -> Iterator[Loop]:
        """Like `for index in range(start, stop, step)`, but it always takes at least one turn."""
        builder, before = self._builder, self._builder.block
        first = start if isinstance(start, Value) else Value(builder, _WHOLE(start))
        body = builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        joins = [builder.phi(value.raw.type) for value in (first, *carry)]
        index, *carried = (Value(builder, join) for join in joins)
        loop = Loop(index, [Carried(value) for value in carried])
        yield loop
        following = index + step
        updated = [following, *(each.value for each in loop.carried)]
        for join, initial, update in zip(joins, (first, *carry), updated, strict=True):
            join.add_incoming(initial.raw, before)
            join.add_incoming(update.raw, builder.block)
        after = builder.append_basic_block()
        builder.cbranch((following < stop if step > 0 else following > stop).raw, body, after)
        builder.position_at_end(after)

    @contextlib.contextmanager
    def seldom(self, condition: Value, carry: Sequence[Value] = ()) -> Iterator[list[Carried]]:
        """Like `if condition`, for one that is mostly false. What is carried may be replaced within it."""
        builder, before = self._builder, self._builder.block
        carried = [Carried(value) for value in carry]
        with builder.if_then(condition.raw, likely=False):
            yield carried
            within = builder.block
        for each, usual in zip(carried, carry, strict=True):
            join = builder.phi(usual.raw.type)
            join.add_incoming(usual.raw, before)
            join.add_incoming(each.value.raw, within)
            each.value = Value(builder, join)

    def call(self, address: Value, *arguments: Value | Array) -> None:
        """Call another routine, whose address is known only at run time."""
        raw = [each.pointer if isinstance(each, Array) else each.raw for each in arguments]
        signature = ir.FunctionType(ir.VoidType(), [each.type for each in raw])
        self._builder.call(self._builder.inttoptr(address.raw, signature.as_pointer()), raw)

    def compile(self) -> Compiled:
        """Finish the routine, and compile it for this processor."""
        self._builder.ret_void()
        module = binding.parse_assembly(str(self._builder.module))
        module.verify()
        engine = binding.create_mcjit_compiler(module, _this_machine())
        engine.finalize_object()
        address = engine.get_function_address("routine")
        types = {Array: ctypes.c_void_p, Flags: ctypes.c_void_p, int: ctypes.c_int64, float: ctypes.c_double}
        prototype = ctypes.CFUNCTYPE(None, *(types[kind] for kind in self._kinds))
        return Compiled(address, prototype(address), engine)


def _this_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(binding.get_host_cpu_name(), features, opt=2, jit=True)
