"""What each command of the command line does. Each imports only what it needs."""

import json
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from hpcusp.runtime.errors import STOPPED_STATUS, InputError
from hpcusp.runtime.progress import WarningsOnly

if TYPE_CHECKING:
    from hpcusp.results.result import Result
    from hpcusp.runtime.session import Session

EXIT_STATUS = {"finished": 0, "failed": 1, "stopped": STOPPED_STATUS}


def _settings(arguments: Namespace) -> dict[str, Any]:
    from hpcusp.formats.job_file import parse_setting

    return dict(map(parse_setting, arguments.settings))


def _load(arguments: Namespace) -> "Result":
    from hpcusp.results.result import load_with

    return load_with(arguments.result, WarningsOnly().warn)


def _conclude(session: "Session", outcome: object, status: str) -> int:
    if session.ranks.is_root:
        print(outcome, flush=True)
    if status == "stopped":
        session.progress.note("stopped early with a checkpoint: the same command, less --fresh, goes on from it")
    session.ranks.barrier()  # Open MPI ends the other ranks when one exits with a status.
    return EXIT_STATUS[status]


def run(arguments: Namespace, session: "Session") -> int:
    from hpcusp.running.provenance import banner
    from hpcusp.running.runner import default_output, run_job

    session.progress.note(banner(session.ranks))
    output = arguments.output or default_output(arguments.job)
    result = run_job(
        session, arguments.job, output, settings=_settings(arguments), fresh=arguments.fresh, point=arguments.point
    )
    return _conclude(session, result, result.status)


def reproduce(arguments: Namespace, session: "Session") -> int:
    from hpcusp.running.provenance import banner
    from hpcusp.study.reproduce import reproduce

    session.progress.note(banner(session.ranks))
    report = reproduce(arguments.output, arguments.quick, session, arguments.fresh)
    return _conclude(session, report, report.status)


def check(arguments: Namespace) -> int:
    from hpcusp.job.check import check_job

    print(check_job(arguments.job, _settings(arguments)))
    return 0


def show(arguments: Namespace) -> int:
    result = _load(arguments)
    print(json.dumps(result.summary, indent=2) if arguments.json else result)
    return 0


def plot(arguments: Namespace) -> int:
    from hpcusp.results.draw import plot_result
    from hpcusp.results.export import select_point, writing

    result = select_point(_load(arguments), arguments.point)
    path = arguments.output or arguments.result.with_suffix(".png")
    with writing(path, arguments.result):
        plot_result(result, path)
    print(path)
    return 0


def export(arguments: Namespace) -> int:
    from hpcusp.results.export import EXPORTS, select_point, writing

    wanted = {name: path for name in EXPORTS if (path := getattr(arguments, name))}
    if not wanted:
        raise InputError("say what to export: --fcidump F, --molden F, --trexio F or --csv F")
    result = select_point(_load(arguments), arguments.point)
    for name, path in wanted.items():
        with writing(path, arguments.result):
            EXPORTS[name](result, path)
        print(path)
    return 0


READERS: dict[str, Callable[[Namespace], int]] = {"check": check, "show": show, "plot": plot, "export": export}
COMPUTERS: dict[str, Callable[[Namespace, "Session"], int]] = {"run": run, "reproduce": reproduce}
