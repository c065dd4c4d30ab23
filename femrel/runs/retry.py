"""One run on one session, tried again with backoff while the link is broken."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import tenacity

from femrel.adapter import LinkBroken, Model, Outcome, Session, Treatment
from femrel.runs.store import Run

log = logging.getLogger("femrel")


def run_with_retries(
    model: Model,
    session: Session,
    inputs: Mapping[str, float],
    attempts: int,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> Run:
    began = time.monotonic()
    breaks: list[str] = []

    def attempt() -> Outcome:
        if is_cancelled():
            return Outcome(status="broken", message="The job was stopped.")
        try:
            return session.run(inputs)
        except LinkBroken as error:
            breaks.append(str(error))
            if not is_cancelled():
                log.warning("Attempt %d of a run broke: %s", len(breaks), error)
            raise

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(LinkBroken),
        stop=tenacity.stop_after_attempt(attempts),
        wait=tenacity.wait_exponential(multiplier=model.retry_wait, max=300),
        reraise=True,
    )
    try:
        outcome = _without_gaps(retrying(attempt), model)
    except LinkBroken:
        outcome = Outcome(status="broken", message=breaks.pop())
    retried = tuple(Treatment("retried", why) for why in breaks)
    return Run(
        inputs=inputs,
        outcome=replace(outcome, treatments=retried + outcome.treatments),
        attempts=len(breaks) + 1,
        duration=time.monotonic() - began,
    )


def _without_gaps(outcome: Outcome, model: Model) -> Outcome:
    """A NaN is no answer, whatever the adapter says: it must never count as safe."""
    responses = {
        name: np.asarray(value, dtype=float)
        for name, value in outcome.responses.items()
        if name in model.responses and np.size(value) and np.isfinite(value).all()
    }
    missing = [name for name in model.responses if name not in responses]
    if missing and outcome.status == "ok":
        message = f"No finite value for {', '.join(missing)}. {outcome.message}".strip()
        outcome = replace(outcome, status="not_converged", message=message)
    return replace(outcome, responses=responses)
