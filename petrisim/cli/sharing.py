"""Gives commands the options that they share, as the arguments that the verbs take.

A new option of a study is a field of `Options`, an argument of its verbs, and one line in `_SHARED`.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import typer

from petrisim.analysis.limits import MAX_STATES
from petrisim.cli import options
from petrisim.cli.output import Delivery, check_outputs
from petrisim.limits import MAX_FIRINGS
from petrisim.records.command import running

Command = Callable[..., None]


class _Shared(NamedTuple):
    annotation: Any
    default: Any = None
    argument: str = ""
    """The verb's name for it, if that is another."""
    read: Callable[[Any], Any] = lambda value: value


_SHARED = {
    "replications": _Shared(options.Replications),
    "precision": _Shared(options.Precision, read=options.precision_targets),
    "rare": _Shared(options.Rare),
    "importance": _Shared(options.Importance),
    "seed": _Shared(options.Seed),
    "settings": _Shared(options.Settings, None, "params", lambda texts: options.assignments(texts, "--set")),
    "horizon": _Shared(options.Horizon),
    "measures": _Shared(options.Measures, read=lambda texts: texts or ()),
    "at": _Shared(options.At),
    "long_run": _Shared(options.LongRun, False),
    "workers": _Shared(options.Workers),
    "scheduler": _Shared(options.Scheduler),
    "checkpoint": _Shared(options.Checkpoint),
    "engine": _Shared(options.Engine, "compiled"),
    "max_firings": _Shared(options.MaxFirings, MAX_FIRINGS),
    "max_states": _Shared(options.MaxStates, MAX_STATES),
    "json": _Shared(options.Json, False),
    "output": _Shared(options.Output),
    "bom": _Shared(options.Bom, False),
    "report": _Shared(options.Report),
    "quiet": _Shared(options.Quiet, False, "progress", lambda quiet: not quiet),
}
MODEL = ("settings", "horizon", "measures")
MACHINERY = ("workers", "scheduler", "checkpoint", "engine")
OUTPUTS = ("json", "output", "report", "quiet")

_NOT_REPEATED = {*MACHINERY, *OUTPUTS, "seed", "bom", "samples", "curves", "winner"}
_NOT_REPEATED |= {"timeseries", "timeseries_of", "monthly", "cash_flow"}
"""These change no number, apart from the seed, which a report adds whether or not it was typed."""


def sharing(*names: str, unrepeated: Collection[str] = ()) -> Callable[[Command], Command]:
    """Add shared options to a command, which gets them as keywords that it can pass on to its verb.

    `json`, `output` and `report` come as one argument instead, `delivery`, if the command has it. The
    command that a report shows leaves out the options in `unrepeated`.
    """

    # Whatever can save a CSV file can mark it.
    names += ("bom",) if "output" in names else ()

    def decorate(command: Command) -> Command:
        own = inspect.signature(command, eval_str=True).parameters

        @functools.wraps(command)
        def call(context: typer.Context, **given: Any) -> None:
            if "delivery" in own:
                json, output, report = (given.pop(name, None) for name in ("json", "output", "report"))
                check_outputs(given.get("checkpoint"), output=output, report=report)
                given["delivery"] = Delivery(json, output, report, given.pop("bom", False))
            for name in filter(given.__contains__, names):
                given[_SHARED[name].argument or name] = _SHARED[name].read(given.pop(name))
            with contextlib.ExitStack() as stack:
                stack.enter_context(running(_typed(context, {*_NOT_REPEATED, *unrepeated})))
                if (address := given.pop("scheduler", None)) is not None:
                    from petrisim.study.cluster import connected

                    given["client"] = stack.enter_context(connected(address))
                command(**given)

        parameters = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
        for each in own.values():
            if each.kind != each.VAR_KEYWORD and each.name != "delivery":
                parameters.append(each.replace(kind=each.KEYWORD_ONLY))
        for name in names:
            annotation, default, *_ = _SHARED[name]
            parameters.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
                )
            )
        # Typer reads a command's options from these two.
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        return call

    return decorate


def _typed(context: typer.Context, left_out: Collection[str]) -> list[str]:
    """Return the words of the command that is being run."""
    words = [str(context.info_name)]
    for option in context.command.params:
        value = context.params.get(option.name or "")
        if option.name in left_out or value is None or value == option.default:
            continue
        if option.param_type_name == "argument":
            words.append(str(value))
        elif isinstance(value, bool):
            words.append(option.opts[0] if value else option.secondary_opts[0])
        else:
            for each in value if isinstance(value, list | tuple) else [value]:
                words += [option.opts[0], str(each)]
    return words
