"""A net as a process in a user's own SimPy model."""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np
import simpy

from petrisim.engine import nodes
from petrisim.engine.evaluation import Faulted
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.build import build_model
from petrisim.engine.model import TIME, Place, Transition
from petrisim.errors import PetrisimError, suggestion
from petrisim.limits import MAX_FIRINGS
from petrisim.models.expression import Expression, caller
from petrisim.models.loading import ModelLike, prepared
from petrisim.study.options import Options, whole_number
from petrisim.study.sampling import formula_values


class NetProcess:
    """One replication of a net, which starts now in `environment` and runs on the interpreter.

    Name a place or a transition by its text, such as "up[2]", or by its `Expression`.

    Args:
        environment: The SimPy environment, whose unit of time must be the net's.
        model: A net, a file's path or a bundled model's name.
        seed: Fixes the random numbers, as in `simulate`.
        replication: Which of that study's replications this is, from 1.
        params: Values for the net's parameters and tables, by name.
        horizon: Replaces the net's horizon.
        measures: More measures, each written "name = expression".
        max_firings: More firings than this at one instant are taken for an endless loop.

    Attributes:
        seed: The seed, given or drawn.
        ended: The SimPy event of the net reaching its horizon or its stop condition.

    Example:
        >>> import simpy
        >>> environment = simpy.Environment()
        >>> pump = ps.NetProcess(environment, "pump", seed=1)
        >>> environment.run(pump.ended)
    """

    def __init__(
        self,
        environment: simpy.Environment,
        model: ModelLike,
        *,
        seed: int | None = None,
        replication: int = 1,
        params: Mapping[str, Any] | None = None,
        horizon: float | str | None = None,
        measures: str | Sequence[str] = (),
        max_firings: int = MAX_FIRINGS,
    ) -> None:
        options = Options(seed=seed, max_firings=max_firings)
        self.seed = options.fixed_seed
        # Functions are called, and not translated, because they may read the user's changing SimPy model.
        net = prepared(model, params, horizon, measures)
        self._model = build_model(net, max_firings=options.max_firings, translating=False)
        self._environment = environment
        self._origin = environment.now
        self._places = {place.label: place for place in self._model.places}
        transitions = (each for each in self._model.immediates + self._model.timed if each.declaration)
        self._listeners: dict[str, list[simpy.Event]] = {
            name: [] for each in transitions for name in _names(each)
        }
        self._changed = environment.event()
        self._interpreter = Interpreter(self._model)
        self._interpreter.on_firing = self._announce
        with self._interpreter.explaining():
            self._interpreter.start(self.seed, whole_number("the replication", replication, 1))
            self._interpreter.settle()
        self.ended = environment.process(self._live())

    def marking(self, place: str | Expression) -> float:
        """Look at a place.

        Args:
            place: The place.

        Returns:
            What it holds now.

        Example:
            >>> import simpy
            >>> environment = simpy.Environment()
            >>> pump = ps.NetProcess(environment, "pump", seed=1)
            >>> pump.marking("up")
            1
        """
        self._catch_up()
        return nodes.python_number(self._interpreter.cells[self._place(place).cell])

    def put(self, place: str | Expression, amount: float = 1) -> None:
        """Add to a place, and let the net react. To go beyond the place's bounds is an error.

        Args:
            place: The place.
            amount: Tokens, or an amount in the place's unit.

        Example:
            >>> import simpy
            >>> environment = simpy.Environment()
            >>> pump = ps.NetProcess(environment, "pump", seed=1)
            >>> pump.put("up")
        """
        target = self._place(place)
        subject, wanted = f"the marking of '{target.label}'", nodes.constant(self.marking(place) + amount)
        if self.ended.triggered or self._interpreter.stopped:
            raise PetrisimError(f"cannot change '{target.label}': the net has ended", caller())
        try:
            effects = {target.cell: bounds.new_marking(target, wanted, subject, caller())}
            self._interpreter.assign(effects | ({target.side.data: nodes.FALSE} if target.side else {}))
        except Faulted as fault:
            raise fault.about(f"a change by {amount:g}") from None
        self.refresh()

    def take(self, place: str | Expression, amount: float = 1) -> None:
        """Take from a place, and let the net react. To take more than it holds is an error.

        Args:
            place: The place.
            amount: Tokens, or an amount in the place's unit.

        Example:
            >>> import simpy
            >>> environment = simpy.Environment()
            >>> pump = ps.NetProcess(environment, "pump", seed=1)
            >>> pump.take("up")
        """
        self.put(place, -amount)

    def refresh(self) -> None:
        """Settle again now. Call it when something that the net's Python functions read has changed.

        Example:
            >>> import simpy
            >>> environment = simpy.Environment()
            >>> pump = ps.NetProcess(environment, "pump", seed=1)
            >>> pump.refresh()
        """
        if not (self.ended.triggered or self._interpreter.stopped):
            self._catch_up()
            with self._interpreter.explaining():
                self._interpreter.evaluate.forget()
                self._interpreter.assign(self._model.disturbed)
                self._interpreter.settle()
            if not self._changed.triggered:
                self._changed.succeed()

    def fired(self, transition: str | Expression) -> simpy.Event:
        """Wait for a transition.

        Args:
            transition: The transition, with or without its colour.

        Returns:
            The event of its next firing, whose value is its name with its colour.

        Example:
            >>> import simpy
            >>> environment = simpy.Environment()
            >>> pump = ps.NetProcess(environment, "pump", seed=1)
            >>> environment.run(pump.fired("fail"))
            'fail'
        """
        self._listeners[_known("transition", transition, self._listeners)].append(
            event := self._environment.event()
        )
        return event

    def measures(self) -> dict[str, float]:
        """Work out the measures of the run so far.

        Returns:
            Their values by name, with NaN for those that have none.

        Example:
            >>> import simpy
            >>> environment = simpy.Environment()
            >>> pump = ps.NetProcess(environment, "pump", seed=1)
            >>> environment.run(1)
            >>> pump.measures()["availability"]
            1.0
        """
        self._catch_up()
        with self._interpreter.explaining():
            outputs = np.array([self._interpreter.outputs()])
        return {each.label: float(formula_values(each, outputs)[0]) for each in self._model.measures}

    def _place(self, place: str | Expression) -> Place:
        return self._places[_known("place", place, self._places)]

    def _announce(self, transition: Transition) -> None:
        for name in _names(transition):
            while self._listeners[name]:
                self._listeners[name].pop(0).succeed(transition.label)

    def _next_time(self) -> float:
        event = self._interpreter.next_event()
        return event[0] if event else self._model.horizon

    def _catch_up(self) -> None:
        now = min(self._environment.now - self._origin, self._next_time())
        if now > self._interpreter.cells[TIME] and not self._interpreter.stopped:
            self._interpreter.advance(now)
            # What curves needs a polynomial from this moment on, and its step ends at another time.
            if self._model.disturbed.keys() & self._model.drift.keys():
                self.refresh()

    def _live(self) -> Generator[simpy.Event, Any, None]:
        environment, interpreter = self._environment, self._interpreter
        while not interpreter.stopped:
            self._changed, time = environment.event(), self._next_time()
            waits = (
                [environment.timeout(max(self._origin + time - environment.now, 0))]
                if time < math.inf
                else []
            )
            yield environment.any_of([self._changed, *waits])
            if self._changed.triggered:
                continue
            with interpreter.explaining():
                if not (event := interpreter.next_event()):
                    interpreter.finish()
                    return
                interpreter.take_turn(*event)
                interpreter.settle()


def _names(transition: Transition) -> set[str]:
    return {transition.label, transition.declaration.name} if transition.declaration else set()


def _known(kind: str, given: str | Expression, known: Mapping[str, object]) -> str:
    name = str(given).replace(" ", "")
    if name not in known:
        raise PetrisimError(f"the net has no {kind} '{name}'{suggestion(name, known)}", caller())
    return name
