"""Work done in a process that is killed, or runs out of disk, partway through."""

import multiprocessing
import os
import signal
import sqlite3
import sys
from pathlib import Path

from click.testing import CliRunner

from pipeline.cli import ventcav

# Imported once, and inherited by every victim.
SLOW_IMPORTS = [
    "lmfit",
    # With this loaded, a victim draws its plots itself and starts no process that would outlive it.
    "matplotlib.figure",
    "pandera.pandas",
    "chemicals.iapws",
    "pipeline.tasks.refit.batch",
    "pipeline.tasks.keeping",
    "pipeline.tasks.upgrade",
    "alembic.command",
]
FILE_EVENTS = {"os.rename", "os.remove", "os.mkdir", "os.rmdir", "shutil.copyfile"}
WRITING_SQL = ("BEGIN IMMEDIATE", "COMMIT", "INSERT", "UPDATE", "DELETE", "CREATE", "ALTER", "DROP")


def _on_each_step(root, action):
    """Call `action` before each change to a file under `root`, and each SQL statement that writes."""

    def audit(event, arguments):
        writes = event in FILE_EVENTS or (event == "open" and "w" in str(arguments[1]))
        if writes and str(root) in str(arguments):
            action()

    def connect(*arguments, real=sqlite3.connect, **options):
        connection = real(*arguments, **options)
        connection.set_trace_callback(lambda sql: sql.lstrip().startswith(WRITING_SQL) and action())
        # Changed pages reach the file before the commit, as they do in a large load.
        connection.execute("PRAGMA cache_spill = 2")
        connection.set_authorizer(lambda _, name, *rest: sqlite3.SQLITE_IGNORE if name == "cache_size" else 0)
        return connection

    sys.addaudithook(audit)
    sqlite3.connect = connect


def _work(answer, root, words, kill_at, disk_bytes):
    steps = 0

    def count():
        nonlocal steps
        steps += 1
        if steps == kill_at:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    if disk_bytes:
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (disk_bytes, disk_bytes))
    _on_each_step(root, count)
    result = CliRunner().invoke(ventcav, ["-w", str(root), *words], catch_exceptions=False)
    answer.send((result.exit_code, result.stderr, steps))


def attempt(root, *words, kill_at=None, disk_bytes=None):
    """The exit code, standard error and number of steps; None if the process was killed."""
    quick = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if quick else "spawn")
    if quick:
        context.set_forkserver_preload([__name__, *SLOW_IMPORTS])
    ours, theirs = context.Pipe(duplex=False)
    arguments = (theirs, Path(root), [str(word) for word in words], kill_at, disk_bytes)
    process = context.Process(target=_work, args=arguments)
    process.start()
    process.join(120)
    assert process.exitcode == 0 or (kill_at and process.exitcode not in (None, 1))
    return ours.recv() if process.exitcode == 0 else None
