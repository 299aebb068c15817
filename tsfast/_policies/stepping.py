"""Compile a `CompiledPolicy`'s `select` and `update` into the `step` that _core/agents/compiled.pyx calls.

This imports Numba, so it is itself imported only when such a policy is about to run.
"""

from __future__ import annotations

import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from tsfast._core.agents.compiled import FRAME, TASKS
from tsfast._storage.code import Code

from . import jit

CHOOSE, LEARN, PLAY = TASKS
RNG = numba.typeof(np.random.default_rng(0))
ABOUT_DRAWS = "Draw from select's rng instead"
LARGEST_SCORE = 1e290  # so that an optimiser's sums of finite scores are finite
LEAST_RANK = -(2**63)
SIGNATURE = types.intc(numba.from_dtype(FRAME), types.intc, types.int64)


class BadChoiceError(ValueError):
    """Its second argument, if it has one, is what `select` returned."""


def explain(error: BaseException, is_updating: int) -> BaseException:
    if isinstance(error, BadChoiceError):
        return ValueError(error.args[0].format(*error.args[1:]))
    if len(error.args) <= 1:
        error.args = (
            f"{error.args[0] if error.args else type(error).__name__}, in {('select', 'update')[is_updating]}",
        )
    return error


@functools.lru_cache(maxsize=128)
def step_of(select: Code, update: Code, state: Any, spans: tuple[bool, ...], per_arm: bool) -> Any:
    """`state` is a Numba type, and `spans` says of each axis of its arrays whether it has n entries.

    Knowing that, the compiler drops most checks of bounds, while one step still serves every n.
    """
    choose, chosen = jit.compiled(f"select ({select.name})", select, (state, types.int64, RNG), ABOUT_DRAWS)
    learn, learnt = jit.compiled(f"update ({update.name})", update, (state, types.int64, types.float64), ABOUT_DRAWS)
    _check_returns(chosen, learnt, per_arm)
    decide, state_at = _write_scores if per_arm else _checked_action, _reader(state, spans)

    def steps(frame: Any, task: int, count: int) -> None:
        """One loop serves all three tasks, so that the user's functions are inlined only once."""
        n, clock, stopped = frame.n, _at(frame.clock, np.int64), _at(frame.stopped, np.intc)
        state = state_at(frame.layout, n)
        rng = _generator(frame.rng, frame.next_uint64, frame.next_uint32, frame.next_double)
        arms, seen, is_single = _at(frame.arms, np.int64), _at(frame.seen, np.float64), not (per_arm and frame.play)
        action, reward, t = arms[0], seen[0], clock[0]
        for _ in range(count):
            if task != LEARN:
                frame.is_updating = False
                action = decide(frame, choose(state, t, rng), n, task == PLAY and is_single)
                if task == CHOOSE:
                    arms[0] = action
                    return
                if is_single:
                    reward = _answer(frame, action)
                elif not _call(frame.play, np.int64, (frame.kernel,)):
                    return
            frame.is_updating = True
            for i in range(1 if is_single else frame.n_seen):
                learn(state, action if is_single else arms[i], reward if is_single else seen[i])
            t += 1
            clock[0] = t
            if stopped[0]:
                return

    guarded = _guarded(numba.njit(types.none(*SIGNATURE.args), no_cpython_wrapper=True, no_cfunc_wrapper=True)(steps))
    return numba.cfunc(SIGNATURE)(lambda frame, task, count: guarded(frame, task, count))


def _check_returns(chosen: Any, learnt: Any, per_arm: bool) -> None:
    is_sequence = isinstance(chosen, types.List | types.UniTuple) or getattr(chosen, "ndim", 0) == 1
    if per_arm and not (is_sequence and jit.is_number(chosen.dtype)):
        raise TypeError(f"with per_arm, select must return an array with a score for each arm, not {chosen}")
    if not (per_arm or jit.is_number(chosen)):
        hint = ". If these are scores of arms, pass per_arm=True" * is_sequence
        raise TypeError(f"select must return the index of an action, not {chosen}{hint}")
    if isinstance(learnt, types.Array | types.BaseTuple):
        raise TypeError(f"update must change the state in place and return nothing, but it returns {learnt}")


inlined = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@inlined
def _checked_action(frame: Any, choice: Any, n: int, picks: bool) -> Any:
    if choice is None:
        raise BadChoiceError("select returned None: every path through it must return the index of an action")
    number = choice + 0  # of a type that cannot be None
    if not (0 <= number < n and np.int64(number) == number):
        raise BadChoiceError("select returned {}, but the actions are numbered from 0 to {}", number, n - 1)
    return np.int64(number)


@inlined
def _write_scores(frame: Any, scores: Any, n: int, picks: bool) -> int:
    """If it `picks`, this returns the best arm, with ties broken at random. The passes are vectorised."""
    if len(scores) != n:
        raise BadChoiceError("select returned {} scores, but there are {} arms", len(scores), n)
    written, odd, top = _at(frame.scores, np.float64), 0, LEAST_RANK
    for arm in range(n):
        score = written[arm] = np.float64(scores[arm])
        odd += not abs(score) <= LARGEST_SCORE
        top = max(top, _rank(score))
    if odd:
        top = _limit(frame, n)
    if not picks:
        return 0
    best, tied, most = 0, 0, np.int64(_flipped(top)).view(np.float64)
    for arm in range(n):
        best, tied = best + arm * (written[arm] == most), tied + (written[arm] == most)
    if tied > 1:
        left, best = np.int64(_uniform(frame.rng) * tied) + 1, -1
        while left:
            best += 1
            left -= written[best] == most
    return best


@inlined
def _rank(score: float) -> int:
    """Integers in the order of the scores. The compiler does not vectorise a maximum of floats."""
    return _flipped(np.float64(score).view(np.int64))


@inlined
def _flipped(bits: int) -> int:
    """It is its own inverse."""
    return bits ^ ((bits >> 63) & ~LEAST_RANK)


@inlined
def _limit(frame: Any, n: int) -> int:
    """Refuse NaN, and bring finite scores within the limit. Returns the top rank."""
    written, top = _at(frame.scores, np.float64), LEAST_RANK
    for arm in range(n):
        if np.isnan(written[arm]):
            raise BadChoiceError("select returned NaN as the score of arm {}", arm)
        if np.isfinite(written[arm]):
            written[arm] = min(max(written[arm], -LARGEST_SCORE), LARGEST_SCORE)
        top = max(top, _rank(written[arm]))
    return top


@inlined
def _answer(frame: Any, action: int) -> float:
    """As `answer` and `invert` of base/world.pxd."""
    width = frame.width
    if not width:
        return _call(frame.draw, np.float64, (frame.kernel, action))
    cdf, place, u = _at(frame.cdf, np.float64), action * width, _uniform(frame.rng)
    while width > 1:
        half = width >> 1
        place += half * (u >= cdf[place + half - 1])
        width -= half
    _at(frame.counts, np.int64)[place] += 1
    return _at(frame.rewards, np.float64)[place]


@inlined
def _uniform(rng: int) -> float:
    """As `uniform` of base/rng.pxd."""
    words, bits = _at(rng, np.uint64), np.uint64
    a, b, c, counter = words[0], words[1], words[2], words[3]
    out = a + b + counter
    words[0], words[1] = b ^ (b >> bits(11)), c + (c << bits(3))
    words[2], words[3] = ((c << bits(24)) | (c >> bits(40))) + out, counter + bits(1)
    return np.int64(out >> bits(11)) * 2.0**-53


@intrinsic
def _at(_: Any, address: Any, entry: Any) -> Any:
    pointer = types.CPointer(entry.instance_type)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(types.uintp, entry), generate


@intrinsic
def _call(_: Any, address: Any, returned: Any, given: Any) -> Any:
    """Call a C function."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[2])
        kind = ir.FunctionType(context.get_value_type(returned.instance_type), [value.type for value in values])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return returned.instance_type(types.uintp, returned, given), generate


@intrinsic
def _generator(_: Any, state: Any, next_uint64: Any, next_uint32: Any, next_double: Any) -> Any:
    """A `Generator` on the kernel's own stream. It has no Python object, and is None if it is given to Python."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        generator = cgutils.create_struct_proxy(RNG)(context, builder)
        bits = cgutils.create_struct_proxy(types.NumPyRandomBitGeneratorType("bit_generator"))(context, builder)
        bits.state, bits.fnptr_next_uint64, bits.fnptr_next_uint32, bits.fnptr_next_double = arguments
        generator.parent = bits.parent = context.get_python_api(builder).borrow_none()
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return RNG(*[types.uintp] * 4), generate


def _reader(state: Any, spans: tuple[bool, ...]) -> Any:
    """What makes the state from its layout. Nothing owns the arrays, so passing them costs no counting."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        layout, place, arrays = builder.inttoptr(arguments[0], cgutils.intp_t.as_pointer()), 0, []
        has_n = iter(spans)
        for kind in [state] if isinstance(state, types.Array) else state:
            address, *shape = (builder.load(cgutils.gep(builder, layout, place + i)) for i in range(1 + kind.ndim))
            shape = [arguments[1] if next(has_n) else length for length in shape]
            place, entry = place + 1 + kind.ndim, context.get_data_type(kind.dtype)
            strides = [context.get_constant(types.intp, context.get_abi_sizeof(entry))]
            for length in reversed(shape):
                strides.insert(0, builder.mul(strides[0], length))
            array = context.make_array(kind)(context, builder)
            populate_array(array, builder.inttoptr(address, entry.as_pointer()), shape, strides[1:], strides[-1], None)
            arrays.append(array._getvalue())
        return arrays[0] if isinstance(state, types.Array) else context.make_tuple(builder, state, arrays)

    return intrinsic(lambda _, layout, n: (state(types.uintp, types.int64), generate))


def _guarded(function: Any) -> Any:
    """What calls it, and returns 0, or else -1 with its exception set. A cfunc would print that and carry on."""
    (compiled,) = function.overloads.values()

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        context.add_linking_libs([compiled.library])
        status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, compiled.signature, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            python = context.get_python_api(builder)
            gil = python.gil_ensure()
            context.call_conv.raise_error(builder, python, status)
            python.gil_release(gil)
        return builder.sext(status.is_error, context.get_value_type(types.intc))

    return intrinsic(lambda _, frame, task, count: (SIGNATURE, generate))
