"""From a plan to its fits: which slices each holds, under which variation, and what it depends on."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..estimators.catalogue import is_built_in
from ..fitting.expressions import compile_expression
from ..fitting.options import FIT_OPTIONS, Channel
from ..models.base import Model
from ..models.femtoscopy.catalogue import takes_option
from . import checks
from .folder import file_names
from .inputs import DATA_KEYS, Reader, fingerprint, software_fingerprint
from .job import Job, Member
from .plan import NOMINAL, Plan, Slice, Variation
from .settings import JOINT_KEYS, PARAMETER_KEYS, Settings, tie_names


@dataclass(frozen=True)
class Task:
    """One fit. `unread` says, by their names, why some slices are not among its `slices`."""

    slices: list[Slice]
    variation: Variation
    unread: dict[str, str]
    digest: str
    file: str
    pictures: list[str]  # one for each slice, or none


class Planner:
    """Makes a plan's tasks, and each one's job when it is due: the data of all might not fit in memory."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._reader = plan, Reader(plan.folder)

    def check_names(self) -> None:
        """Refuse a parameter that no model has, wherever the file names it."""
        plan = self._plan
        known: dict[str, None] = {}
        for each in plan.slices:
            for variation in (NOMINAL, *each.changes):
                settings = self._settings(each, variation)
                if (parameters := self._parameters(settings)) is None:
                    if variation == NOMINAL:
                        return
                    continue
                with checks.within(
                    f"slice {each.name!r}" if variation == NOMINAL else f"variation '{variation}'"
                ):
                    names = [*parameters, *tie_names(settings.get("tie"))]
                    aliases = [f"p{index}" for index in range(len(parameters))]
                    for key in PARAMETER_KEYS:
                        for name in set(settings.get(key, ())) - set(aliases):
                            checks.check_known(name, names, f"parameter in {key}:")
                known |= dict.fromkeys(names if variation == NOMINAL else ())
        for key in ("shared", "tie"):
            for name in plan.slices[0].settings.get(key, ()):
                checks.check_known(name, known, f"parameter in {key}:")
        for name, expression in plan.derived.items():
            if name in known or name == "x":
                raise InputError(f"derived {name!r}: that name is taken")
            for used in expression.names:
                checks.check_known(used, [*known, "x"], f"name in derived {name!r}:")
            known[name] = None
        for trend in plan.trends:
            checks.check_known(trend.quantity, known, "quantity of a trend:")
            with checks.within(f"trend {trend.name!r}"):
                model, _ = self._reader.model({"model": trend.model})
                for name in (name for key in PARAMETER_KEYS for name in trend.options.get(key, ())):
                    model.parameter_name(name)
            known |= dict.fromkeys(model.parameters)
        for name in plan.presentation.names:
            checks.check_known(name, [*known, "x"], "quantity in [symbols] or [figures]:")

    def _parameters(self, settings: Settings) -> tuple[str, ...] | None:
        """None if the model is faulty, or is code, whose arguments depend on the data."""
        with contextlib.suppress(InputError):
            if isinstance(settings["model"], str | Model):
                return self._reader.model(settings)[0].parameters
        return None

    def _settings(self, each: Slice, variation: Variation) -> Settings:
        """A variation that changes the model leaves behind whatever only the nominal one has."""
        settings, changes = each.settings_under(variation), each.changes.get(variation, {})

        def drop(key: str, names: set[str]) -> None:
            names = names - set(changes.get(key) or ())
            kept = [name for name in settings.get(key, ()) if name not in names]
            settings[key] = kept if key == "shared" else {name: settings[key][name] for name in kept}

        if "model" in changes:
            drop(
                "options", {o for o in settings.get("options", ()) if not takes_option(settings["model"], o)}
            )
        if isinstance(rule := settings.get("options", {}).get("mt"), str):
            with checks.within("mt"):
                settings["options"] = settings["options"] | {"mt": compile_expression(rule)({"x": each.x})}
        if changes:
            nominal = self._settings(each, NOMINAL)
            lost = set(self._parameters(nominal) or ()) - set(after := self._parameters(settings) or ())
            for key in ("shared", "tie"):
                drop(key, lost if after else set())
            lost |= set(tie_names(nominal.get("tie"))) - {*tie_names(settings.get("tie")), *after}
            for key in PARAMETER_KEYS:
                drop(key, lost if after else set())
            if "minos" not in changes:
                settings.pop("minos", None)  # only a variation's values are used
        return {
            key: value
            for key, value in settings.items()
            if not (isinstance(value, dict | list) and not value and key != "data")
        }

    def tasks(self) -> list[Task]:
        """Those of one slice follow each other, as they mostly read the same histogram."""
        plan, tasks = self._plan, []
        groups = [
            (name, own, variation) for variation in plan.variations for name, own in self._groups(variation)
        ]
        position = {each: index for index, each in enumerate(plan.slices)}
        folders = file_names([*(each.name for each in plan.slices), *(name for name, _, _ in groups)])
        stems = file_names(map(str, plan.variations))
        for name, slices, variation in sorted(groups, key=lambda group: position[group[1][0]]):
            members, unread = {}, {}
            for each in slices:
                try:
                    members[each] = self._member(each, variation)[1]
                except InputError as error:
                    unread[each.name] = str(error)
            wanted = plan.presentation.pictures in ("all", str(variation))
            stem = stems[str(variation)]
            pictures = [f"fits/{folders[each.name]}/{stem}.png" for each in members if wanted]
            digest = fingerprint([software_fingerprint(), *members.values()])
            tasks.append(
                Task(list(members), variation, unread, digest, f"fits/{folders[name]}/{stem}.json", pictures)
            )
        return tasks

    def _groups(self, variation: Variation) -> Iterator[tuple[str, list[Slice]]]:
        """The slices that are fitted together, if the variation concerns any of them."""
        groups: dict[str, list[Slice]] = {}
        for each in self._plan.slices:
            settings = self._settings(each, variation)
            label = each.series if settings.get("together") == "series" else ""
            is_joint = "shared" in settings or "tie" in settings
            groups.setdefault(f"together {label}\0" if is_joint else each.name, []).append(each)
        for name, slices in groups.items():
            if variation == NOMINAL or any(variation in each.changes for each in slices):
                yield name, slices

    def job(self, task: Task) -> Job:
        members = {each.name: self._member(each, task.variation)[0] for each in task.slices}
        settings = self._settings(task.slices[0], task.variation)
        wants_minos = any(self._settings(each, task.variation).get("minos") for each in task.slices)
        return Job(
            members, settings.get("shared", []), settings.get("tie", {}), wants_minos, bool(task.pictures)
        )

    def _member(self, each: Slice, variation: Variation) -> tuple[Member, str]:
        """A slice's part of a job, and its fingerprint."""
        settings = self._settings(each, variation)
        model, model_print = self._reader.model(settings)
        options = {key: settings[key] for key in FIT_OPTIONS if key in settings and key not in DATA_KEYS}
        is_joint = "shared" in settings or "tie" in settings
        mt = settings.get("options", {}).get("mt")
        constants = {"x": each.x} | ({} if mt is None else {"mt": mt}) if "tie" in settings else None
        # Without options, the model is made anew for the data's number of axes.
        channel = Channel(
            None, model if "options" in settings else settings["model"], constants=constants, **options
        )

        channels, prints = {}, []
        notes: list[str] = []
        for name, select in _parts(settings, is_joint).items():
            inputs, data_print = self._reader.data(settings | ({"select": select} if select else {}))
            channels[name] = dataclasses.replace(
                channel, data=inputs.data, reference=inputs.reference, total=inputs.total
            )
            notes += inputs.notes
            prints.append([name, data_print])
        separate = settings["split"].get("separate", ["norm"]) if "split" in settings else None
        estimator = options.get("estimator")
        is_registered = isinstance(estimator, str) and not is_built_in(estimator)
        rest = {key: settings.get(key) for key in (*JOINT_KEYS, "minos")}
        identity = [model_print, prints, options, constants, separate, rest, is_joint and each.name]
        return Member(channels, separate, notes), fingerprint([identity, is_registered and object()])


def _parts(settings: Settings, is_joint: bool) -> dict[str, Settings | None]:
    """The selection of each channel of a slice: one, unless it is split."""
    select = settings.get("select")
    if "split" not in settings:
        return {"": select}
    if is_joint:
        raise InputError("a slice that is split cannot also share or tie parameters with other slices")
    ((axis, edges),) = (entry for entry in settings["split"].items() if entry[0] != "separate")
    parts = Channel(None, None, select=select).split(axis, edges)
    return {name: dict(part.select or {}) for name, part in parts.items()}


class Jobs(Sequence[tuple[int, bytes]]):
    """The numbered jobs of some tasks, each made when it is asked for, and packed with any code in it."""

    def __init__(self, planner: Planner, tasks: Sequence[Task]) -> None:
        self._planner, self._tasks = planner, tasks

    def __len__(self) -> int:
        return len(self._tasks)

    def __getitem__(self, index):  # type: ignore[no-untyped-def]
        import cloudpickle

        return index, cloudpickle.dumps(self._planner.job(self._tasks[index]))
