"""Runs a job, single or scan, on the ranks of a session."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcusp.job.continuation import check_continuation, refusal
from hpcusp.job.planner import Planner
from hpcusp.job.source import JobLike, Source, open_source
from hpcusp.results.result import Result
from hpcusp.running.calculation import Calculation, Shared
from hpcusp.running.opening import fallback_seed, locked, stored_record
from hpcusp.running.scan import run_one_point, run_scan
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.record import Record
from hpcusp.runtime.session import Session
from hpcusp.runtime.store import Store
from hpcusp.stages.stage import Plan


def default_output(job: JobLike) -> Path | None:
    return Path(job).with_suffix(".h5") if isinstance(job, str | os.PathLike) and Path(job).name else None


def _open_single(session: Session, source: Source, store: Store | None, fresh: bool) -> tuple[Plan, Record]:
    stored = stored_record(store, fresh, session.progress.warn)
    plan = Planner(source).plan({}, fallback_seed(stored))
    if stored and store:
        if stored.points:
            raise refusal(store.path, "it holds a scan, and the job has no [scan]")
        check_continuation(plan, stored, store.path)
    session.progress.note(f"seed: {plan.job.seed}")
    return plan, stored or Record(plan.tables, plan.job.seed or 0)


def _run_single(session: Session, source: Source, store: Store | None, fresh: bool) -> Record:
    with locked(session, store):
        plan, record = session.on_root(lambda: _open_single(session, source, store, fresh))
        record = Calculation(plan, record, session, store, Shared()).run()
    return session.ranks.broadcast(record) if record.status == "stopped" else record


def run_job(
    session: Session,
    job: JobLike,
    output: Path | None,
    *,
    settings: Mapping[str, Any] | None = None,
    fresh: bool = False,
    point: int | None = None,
) -> Result:
    """Collective. Without an `output` nothing is written. A stop gives a result whose status says so."""
    source = session.on_root(lambda: open_source(job, settings))
    if output and not output.name:
        raise InputError(f"the output {output} is a folder: name a file, as in -o result.h5")
    store = Store(output) if output else None
    if point is not None:
        if store is None or "scan" not in source.tables or fresh:
            raise InputError("--point needs a job with a [scan], and cannot go with --fresh: remove one of them")
        return Result(run_one_point(session, source, store, point))
    run = run_scan if "scan" in source.tables else _run_single
    return Result(run(session, source, store, fresh))
