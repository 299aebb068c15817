"""Teach Numba to pass an `Agent`, and to call its `select` and `update`. It is imported when Numba first meets one."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, errors, imputils, types
from numba.extending import NativeValue, box, intrinsic, models, overload, overload_method, register_model, unbox
from numba.np.unsafe.ndarray import to_fixed_tuple

from tsfast._problems.codec import Codec
from tsfast.embed import _ADDRESSES, _STATUSES, Agent

LONGEST_TUPLE = 1000  # that Numba allows
BAD_ACTION, BAD_OBSERVATION, BAD_COUNT, IMPOSSIBLE = _STATUSES.values()

# Code finds them by name, so what Numba caches on disk works in another process.
for _name, _address in _ADDRESSES.items():
    binding.add_symbol(f"tsfast_agent_{_name}", _address)


class AgentType(types.Type):
    def __init__(self, action_width: int, observation_width: int, numbers_actions: bool, sees_positions: bool) -> None:
        self.action_width, self.observation_width = action_width, observation_width
        self.numbers_actions, self.sees_positions = numbers_actions, sees_positions
        super().__init__(f"Agent{action_width, observation_width, numbers_actions, sees_positions}")


_cached_type = functools.cache(AgentType)


def type_of(agent: Agent, codec: Codec) -> AgentType:
    return _cached_type(agent.action_width, agent.observation_width, codec.numbers_actions, codec.sees_positions)


@register_model(AgentType)
class _Model(models.StructModel):
    """Numba counts the references to `owner`, which holds one to the agent."""

    def __init__(self, manager: Any, kind: AgentType) -> None:
        super().__init__(manager, kind, [("owner", types.MemInfoPointer(types.voidptr)), ("agent", types.voidptr)])


@unbox(AgentType)
def _unbox(kind: AgentType, agent: Any, c: Any) -> NativeValue:
    native = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    native.agent = c.builder.bitcast(agent, cgutils.voidptr_t)
    native.owner = c.pyapi.nrt_meminfo_new_from_pyobject(native.agent, agent)
    return NativeValue(native._getvalue())


@box(AgentType)
def _box(kind: AgentType, value: Any, c: Any) -> Any:
    agent = c.builder.bitcast(c.builder.extract_value(value, 1), c.pyapi.pyobj)
    c.pyapi.incref(agent)
    c.context.nrt.decref(c.builder, kind, value)
    return agent


@imputils.lower_constant(AgentType)
def _constant(*_: Any) -> None:
    raise errors.UnsupportedError("compiled code cannot use an Agent as a global: pass it as an argument")


def _call(builder: Any, name: str, agent: Any, *others: Any) -> Any:
    arguments = [builder.extract_value(agent, 1), *others]
    kind = ir.FunctionType(cgutils.int32_t, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"tsfast_agent_{name}"), arguments)


def _check(context: Any, builder: Any, agent: Any, status: Any) -> None:
    """A bad round is an exception of Numba's own, which compiled code can catch. The driver words any other."""
    causes = {
        BAD_ACTION: "the action is not one of this problem, in its array form",
        BAD_OBSERVATION: "the observation is not one that this action can give, in its array form",
        BAD_COUNT: "count must not be negative, nor take the agent past its limit of 10^15 rounds",
        IMPOSSIBLE: "no particle can explain the observation, or the filter's history has no room for it",
    }
    with cgutils.if_unlikely(builder, builder.icmp_signed("!=", status, status.type(0))):
        for value, cause in causes.items():
            with builder.if_then(builder.icmp_signed("==", status, status.type(value))):
                context.call_conv.return_user_exc(builder, ValueError, (cause,))
        _call(builder, "explain", agent, status)
        context.call_conv.return_exc(builder)


@intrinsic
def _select(_: Any, agent: AgentType) -> Any:
    returned = types.int64 if agent.numbers_actions else types.UniTuple(types.int64, agent.action_width)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        action = cgutils.alloca_once(builder, context.get_value_type(returned))
        status = _call(builder, "select", arguments[0], builder.bitcast(action, cgutils.voidptr_t))
        _check(context, builder, arguments[0], status)
        return builder.load(action)

    return returned(agent), generate


@intrinsic
def _update(_: Any, agent: AgentType, action: Any, observation: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def stored(place: int, entry: Any) -> Any:
            values = zip(cgutils.unpack_tuple(builder, arguments[place]), signature.args[place], strict=True)
            array = cgutils.pack_array(builder, [context.cast(builder, value, kind, entry) for value, kind in values])
            return builder.bitcast(cgutils.alloca_once_value(builder, array), cgutils.voidptr_t)

        status = _call(builder, "update", arguments[0], stored(1, types.int64), stored(2, types.float64), arguments[3])
        _check(context, builder, arguments[0], status)

    return types.none(agent, action, observation, types.int64), generate


def _as_tuple(value: Any, width: int) -> Any:
    raise NotImplementedError  # only compiled code calls it


@overload(_as_tuple, jit_options={"forceinline": True}, prefer_literal=True, strict=False)
def _as_tuple_of(value: Any, width: Any) -> Any:
    if isinstance(value, types.BaseTuple):
        return lambda value, width: value
    if isinstance(value, types.Number | types.Boolean):
        return lambda value, width: (value,)
    length = width.literal_value
    cause = f"this problem's array form has {length} entries here, and the array or list has another number"

    def of_sequence(value: Any, width: int) -> Any:
        if len(value) != length:
            raise ValueError(cause)
        return to_fixed_tuple(np.asarray(value), length)

    return of_sequence


def _require(name: str, kind: Any, width: int, entries: Any, meaning: str) -> None:
    is_sequence = isinstance(kind, types.List) or (isinstance(kind, types.Array) and kind.ndim == 1)
    parts = [kind.dtype] * width if is_sequence else list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    if len(parts) != width or not all(isinstance(part, entries) for part in parts):
        raise errors.TypingError(f"{name} must be {width} {meaning}, but its type is {kind}")


def _require_short(agent: AgentType) -> None:
    if max(agent.action_width, agent.observation_width) > LONGEST_TUPLE:
        raise errors.TypingError(f"this problem's actions need longer tuples than the {LONGEST_TUPLE} that Numba has")


@overload_method(AgentType, "select", inline="always", strict=False)
def _select_method(agent: Any) -> Any:
    _require_short(agent)
    return lambda agent: _select(agent)


@overload_method(AgentType, "update", inline="always", strict=False)
def _update_method(agent: Any, action: Any, observation: Any, count: Any = 1) -> Any:
    _require_short(agent)
    width, seen = agent.action_width, agent.observation_width
    _require("action", action, width, types.Integer, "int(s)")
    if agent.sees_positions:  # False must not pass as position 0
        _require("observation", observation, seen, types.Integer | types.Float, "position, or -1 for no click")
    _require("observation", observation, seen, types.Integer | types.Float | types.Boolean, "number(s)")
    if not isinstance(count, int | types.Omitted):
        _require("count", count, 1, types.Integer, "int")

    def update(agent: Any, action: Any, observation: Any, count: Any = 1) -> None:
        _update(agent, _as_tuple(action, width), _as_tuple(observation, seen), count)

    return update
