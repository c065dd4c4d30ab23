"""What sweeps, screening and updating share: how they start, and how they state and save a β."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from femrel.errors import InputError
from femrel.files.figures import save_figure
from femrel.files.writing import write_atomic
from femrel.jobs.analysis import count_runs, job_warnings, summarise
from femrel.jobs.job import Job, JobOptions
from femrel.jobs.running import PathLike, folder_for
from femrel.methods.auto.conclusion import conclude
from femrel.methods.auto.learner import Learner
from femrel.methods.catalogue import budget_of
from femrel.methods.estimate import Convergence, Estimate, Estimates
from femrel.result import Reliability, Result, RunCount, Verdict, plain
from femrel.study.study import Event, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Beta:
    """`beta` is fit for a design only when `status` is "converged" or "bound"."""

    status: Convergence
    beta: float | None
    #: 95 %, of the calculation alone.
    beta_interval: tuple[float | None, float | None] | None
    target_beta: float | None
    verdict: Verdict | None
    warnings: Sequence[str]

    @classmethod
    def of(cls, whole: Reliability) -> Beta:
        return cls(**{name: getattr(whole, name) for name in cls.__dataclass_fields__})

    @property
    def ends(self) -> tuple[float, float]:
        low, high = self.beta_interval or (self.beta, self.beta)
        return -math.inf if low is None else low, math.inf if high is None else high

    def __str__(self) -> str:
        low, high = self.ends
        if self.beta is None:
            return "no β"
        if self.status == "unconverged":
            return f"({self.beta:.2f})?"
        if self.status == "bound":
            if math.isfinite(low):
                return f"> {math.floor(10 * low + 1e-6) / 10:.1f}"
            return f"< {math.ceil(10 * high - 1e-6) / 10:.1f}"
        half = max(high - self.beta, self.beta - low)
        return f"{self.beta:.2f} ±{half:.2f}" if self.beta_interval else f"{self.beta:.2f}"


@dataclass(frozen=True)
class ByEvent(Generic[T]):
    """One figure for each limit state, for their series system, and for each named system."""

    limit_states: Mapping[str, T]
    system: T
    systems: Mapping[str, T]

    @classmethod
    def of(cls, study: Study, figure: Callable[[Event], T]) -> ByEvent[T]:
        singles = {name: figure(Event((name,))) for name in study.tables.limit_states}
        return cls(singles, figure(study.series), {n: figure(e) for n, e in study.systems.items()})

    def labelled(self) -> dict[str, T]:
        """As the rows of a table; the series system only if it has several members."""
        rows = dict(self.limit_states)
        if len(rows) > 1:
            rows["(system)" if "system" in rows else "system"] = self.system
        return rows | {f"{name} (system)": item for name, item in self.systems.items()}


def betas_of(result: Result) -> ByEvent[Beta]:
    return ByEvent(
        {name: Beta.of(state) for name, state in result.limit_states.items()},
        Beta.of(result.system),
        {name: Beta.of(system) for name, system in result.systems.items()},
    )


def judged(job: Job, study: Study, estimates: Estimates) -> ByEvent[Beta]:
    whole = {event: estimates.get(event, Estimate(status="unconverged")) for event in study.events}
    return betas_of(summarise(job, study, whole, None))


def all_converged(betas: ByEvent[Beta]) -> bool:
    return all(beta.status != "unconverged" for beta in betas.labelled().values())


@dataclass(frozen=True, kw_only=True)
class Finding:
    #: The name of its files in the output folder.
    stem: ClassVar[str]

    title: str
    #: False if any figure is not to be relied on; the warnings say why.
    converged: bool
    #: True when the runs come from the mock's stand-in, and not from Plaxis.
    mock: bool
    runs: RunCount
    warnings: Sequence[str]
    folder: Path | None = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON file."""
        return {"format": FORMAT, **plain(self)}

    def figure(self) -> Figure:
        """The plot, as a matplotlib figure."""
        raise NotImplementedError


def about_job(job: Job, warnings: Sequence[str]) -> dict[str, Any]:
    """The fields of a `Finding`, but for `converged`."""
    return {
        "title": job.study.title,
        "mock": job.tally.is_mock,
        "runs": count_runs(job.tally),
        "warnings": [*warnings, *job_warnings(job)],
        "folder": job.options.folder,
    }


def save(finding: Finding) -> None:
    if finding.folder:
        text = json.dumps(finding.to_dict(), indent=1, allow_nan=False)
        write_atomic(finding.folder / f"{finding.stem}.json", text + "\n")
        save_figure(finding.figure(), finding.folder / f"{finding.stem}.png")


def headline(finding: Finding) -> str:
    """The title of a plot, which may be passed on without the warnings."""
    notices = ["mock stand-in, not for design"] * finding.mock
    notices += ["NOT CONVERGED"] * (not finding.converged)
    return as_text(finding.title + (f" ({'; '.join(notices)})" if notices else ""))


def as_text(label: str) -> str:
    """Matplotlib would read what stands between dollar signs as mathematics."""
    return label.replace("$", r"\$")


def job_options(
    study: Study, out: PathLike | None, workers: int | None, time_limit: float | None
) -> JobOptions:
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit >= 0):
        raise InputError(f"time_limit: should be a number of seconds, not {time_limit!r}.")
    deadline = math.inf if time_limit is None else time.time() + time_limit
    return JobOptions(folder=folder_for(study, out), workers=workers, deadline=deadline)


def budget_for(study: Study, analyses: int) -> int:
    """A limit that the user set holds for the whole job."""
    return study.tables.analysis.max_runs or analyses * budget_of(study)


def learn(job: Job) -> tuple[Learner, Estimates]:
    """The study's own analysis by `auto`. After `femrel run`, all its runs are in the store."""
    learner = Learner(job.wrapper())
    learner.learn()
    return learner, conclude(learner)
