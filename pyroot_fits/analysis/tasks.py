"""From a plan to a list of fits: which slices each holds, under which variation, and what it needs."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from .._support.executors import Scheduler, distribute
from ..api.channel import FIT_OPTIONS, Channel
from ..diagnostic import Note
from ..errors import InputError
from ..estimators.catalogue import is_built_in
from ..models.tf1 import RootFunction
from .fit_settings import check_names, doubts, effective_settings, nominal_names, sharing
from .folder import file_names
from .inputs import DATA_KEYS, InputCache, fingerprint, software_fingerprint
from .job import Job, JobOutput, Member
from .labels import company_of
from .plan import NOMINAL, Plan, Slice, Variation
from .settings import PARAMETER_KEYS, Settings, overridden
from .steps import Steps
from .study_settings import combined


@dataclass(frozen=True)
class Task:
    """One fit. `unread` says, by their names, why some slices are not among its `slices`."""

    slices: list[Slice]
    variation: Variation
    unread: dict[str, str]
    digest: str
    file: str
    pictures: list[str]  # one for each slice, without its suffix; or none
    may_sketch: bool
    is_joint: bool
    nominal_names: Mapping[str, Mapping[str, str] | None]  # by slice: see the function of that name


class _Group(NamedTuple):
    name: str
    slices: list[Slice]
    variation: Variation
    is_joint: bool


class Planner:
    """The maker of a plan's tasks.

    Each job is made when it is due, since the data of all might not fit in memory.
    """

    def __init__(self, plan: Plan, reader: InputCache | None = None) -> None:
        """Check a plan; unless it follows from a checked one, whose `reader` it then shares."""
        self._plan, self._reader = plan, reader or InputCache(plan.folder)
        if reader:
            return
        check_names(plan, self._reader)
        _ = plan.curves  # an `at` that no slice has is refused here
        plan.warnings.extend(doubt for doubt in doubts(plan, self._reader) if doubt not in plan.warnings)

    def tasks(self, variations: Sequence[Variation] = ()) -> list[Task]:
        """Return all tasks, or those of some variations. A slice's follow each other, for the cache."""
        plan = self._plan
        position = {slice_: index for index, slice_ in enumerate(plan.slices)}
        groups = sorted(
            self._groups(variations or plan.variations), key=lambda group: position[group.slices[0]]
        )
        folders = file_names([*(slice_.name for slice_ in plan.slices), *(group.name for group in groups)])
        stems = file_names(map(str, plan.variations))
        return [self._task(group, folders, stems[str(group.variation)]) for group in groups]

    def _groups(self, variations: Sequence[Variation]) -> Iterator[_Group]:
        """Yield the slices that are fitted together, under each variation that concerns any of them."""
        for variation in variations:
            groups: dict[str, list[Slice]] = {}
            every = {own: effective_settings(own, variation, self._reader) for own in self._plan.slices}
            shared = {slice_: sharing(settings, self._reader) for slice_, settings in every.items()}
            by_labels = {labels for own in shared.values() for labels in own.values()}
            for slice_, settings in every.items():
                company = " ".join(company_of(slice_.labels, [*by_labels], settings.get("together")))
                # The last character, which no file name keeps, tells a group from a slice of that name.
                groups.setdefault(f"together {company}\0" if shared[slice_] else slice_.name, []).append(
                    slice_
                )
            for name, slices in groups.items():
                if variation == NOMINAL or any(variation in slice_.changes for slice_ in slices):
                    yield _Group(name, slices, variation, bool(shared[slices[0]]))

    def _task(self, group: _Group, folders: dict[str, str], stem: str) -> Task:
        prints, unread = {}, {}
        for slice_ in group.slices:
            try:
                settings = effective_settings(slice_, group.variation, self._reader)
                prints[slice_] = self._member(slice_, settings, group.is_joint)[1]
            except InputError as error:
                unread[slice_.name] = str(error)
        pictures = self._plan.presentation.pictures
        is_drawn = pictures in ("all", "sketches", str(group.variation))
        return Task(
            list(prints),
            group.variation,
            unread,
            fingerprint([software_fingerprint(), self._plan.presentation.drawing, *prints.values()]),
            f"fits/{folders[group.name]}/{stem}.json",
            [f"fits/{folders[slice_.name]}/{stem}" for slice_ in prints if is_drawn],
            pictures == "sketches" and group.variation != NOMINAL,
            group.is_joint,
            {slice_.name: nominal_names(slice_, group.variation, self._reader) for slice_ in prints},
        )

    def symbols(self, task: Task) -> dict[str, tuple[str, str]]:
        """Return the symbols and units that the models of a task give to their parameters."""
        models = (
            self._reader.model(effective_settings(slice_, task.variation, self._reader))[0]
            for slice_ in task.slices
        )
        return {name: symbol for model in models for name, symbol in model.symbols.items()}

    def job(self, task: Task) -> Job:
        settings = {
            slice_: effective_settings(slice_, task.variation, self._reader) for slice_ in task.slices
        }
        shared = {name: labels for own in settings.values() for name, labels in own.get("shared", {}).items()}
        return Job(
            {slice_.name: self._member(slice_, own, task.is_joint)[0] for slice_, own in settings.items()},
            shared if task.is_joint else None,
            any(own.get("minos") for own in settings.values()),
            self._plan.presentation.drawing if task.pictures else None,
            task.may_sketch,
        )

    def under(self, changes: Callable[[Slice], Sequence[Settings]], steps: Steps) -> tuple[Plan, Planner]:
        """Return a bare plan whose only variation combines these changes, and its planner."""
        variation = Variation("repetition", 1)
        slices = [_changed(own, variation, changes(own)) for own in self._plan.slices]
        look = dataclasses.replace(self._plan.presentation, pictures="none", drawing={})
        bare: dict[str, Any] = {"given": {}, "text": "", "contours": {}, "warnings": []}
        plan = dataclasses.replace(self._plan, slices=slices, steps=steps, presentation=look, **bare)
        return plan, Planner(plan, self._reader)

    def model_print(self, model: Any) -> str:
        return self._reader.model({"model": model})[1]

    def code(self, task: Task) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the models and the ties of a task, as `load_result` takes those that a file cannot hold."""
        models, ties = {}, {}
        for slice_ in task.slices:
            settings = effective_settings(slice_, task.variation, self._reader)
            for name in _parts(slice_, settings, task.is_joint):
                models[name] = self._model(settings)[0]
                for parameter, tie in settings.get("tie", {}).items():
                    ties[parameter] = ties[f"{name}.{parameter}"] = tie
        return models, ties

    def _model(self, settings: Settings) -> tuple[Any, str]:
        """Return what a channel gets as its model, and the fingerprint of that."""
        model, model_print = self._reader.model(settings)
        # A formula or a function is left as it is given, to adapt to the data's number of axes.
        is_settled = "options" in settings or isinstance(model, RootFunction)
        return model if is_settled else settings["model"], model_print

    def _member(self, slice_: Slice, settings: Settings, is_joint: bool) -> tuple[Member, str]:
        """Return a slice's part of a job, and its fingerprint."""
        model, model_print = self._model(settings)
        options = {key: settings[key] for key in FIT_OPTIONS if key in settings and key not in DATA_KEYS}
        if "tie" in settings:
            mt = settings.get("options", {}).get("mt")
            options["constants"] = {"x": slice_.x} | ({} if mt is None else {"mt": mt})
        channel = Channel(None, model, **options, labels=slice_.labels if is_joint else None)

        channels, data_prints = {}, []
        notes: list[Note] = []
        for name, part in _parts(slice_, settings, is_joint).items():
            (data, reference, total, own_notes), data_print = self._reader.data(part)
            channels[name] = dataclasses.replace(channel, data=data, reference=reference, total=total)
            notes += own_notes
            data_prints.append([name, data_print])
        separate = settings["split"].get("separate", ["norm"]) if "split" in settings else None

        estimator = options.get("estimator")
        is_users_code = isinstance(estimator, str) and not is_built_in(estimator)
        joint = is_joint and [slice_.labels, settings.get("shared")]
        identity = [model_print, data_prints, options, separate, joint, settings.get("minos", False)]
        return Member(channels, separate, notes), fingerprint(object() if is_users_code else identity)


def _changed(slice_: Slice, variation: Variation, changes: Sequence[Settings]) -> Slice:
    """Return the slice with one variation that has all these changes.

    Those that keep the model name its parameters. If another changes it, they join the nominal settings, and
    so are carried over by their roles.
    """
    settings = slice_.settings
    if any("model" in own for own in changes):
        with_names = (*PARAMETER_KEYS, "tie", "shared")
        named = [
            {key: own[key] for key in with_names if key in own and "model" not in own} for own in changes
        ]
        settings = overridden(settings, combined(settings, named))
        changes = [
            {key: own[key] for key in own if key not in moved}
            for own, moved in zip(changes, named, strict=True)
        ]
    return dataclasses.replace(slice_, settings=settings, changes={variation: combined(settings, changes)})


def _parts(slice_: Slice, settings: Settings, is_joint: bool) -> dict[str, Settings]:
    """Return the settings of a slice's channels, by their names. It has one, unless it is split."""
    prefix = slice_.name if is_joint else ""
    if "split" not in settings:
        return {prefix: settings}
    ((axis, edges),) = (entry for entry in settings["split"].items() if entry[0] != "separate")
    parts = Channel(None, None, select=settings.get("select")).split(axis, edges)
    return {f"{prefix} {name}".lstrip(): settings | {"select": part.select} for name, part in parts.items()}


class Runnable(Protocol):
    def run(self) -> JobOutput: ...


Due = Callable[[int], tuple[str, Runnable | JobOutput]]  # gives a job, or its stored output, with its digest


class _Lazy(Sequence[tuple[int, str, Runnable | JobOutput]]):
    """Numbered jobs, each made when it is asked for."""

    def __init__(self, due: Due, count: int) -> None:
        self._due, self._numbers = due, range(count)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        return index, *self._due(self._numbers[index])


def _do(item: tuple[int, str, Runnable | JobOutput]) -> tuple[int, str, JobOutput]:
    index, digest, job = item
    return index, digest, job if isinstance(job, JobOutput) else job.run()


def outputs_of(
    due: Due, count: int, jobs: int | None, scheduler: Scheduler
) -> Generator[tuple[int, str, JobOutput], None, None]:
    """Yield the number, the digest and the output of each job, in any order.

    A cluster is sent the data; local workers inherit them, and any compiled model.
    """
    lazy = _Lazy(due, count)
    finished: Generator[tuple[Any, tuple[int, str, JobOutput]], None, None]
    if scheduler is None:
        finished = distribute(lambda index: _do(lazy[index]), range(count), jobs, None)
    else:
        finished = distribute(_do, lazy, None, scheduler)
    with contextlib.closing(finished):
        yield from (output for _, output in finished)
