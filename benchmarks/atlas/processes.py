"""Tasks in forked processes under a time limit. A fork inherits the loaded kernels, so it starts at once."""

import multiprocessing
import signal
from collections import deque
from multiprocessing.connection import wait

# A busy machine stretches the wall time, so its limit only has to catch a process that hangs.
WALL_PER_CPU = 6


def allow(seconds):
    """End this process after that much more CPU time, even inside compiled code. Zero lifts the limit."""
    signal.setitimer(signal.ITIMER_PROF, seconds)
    signal.setitimer(signal.ITIMER_REAL, WALL_PER_CPU * seconds)


def ran_out(status):
    return -status in (signal.SIGPROF, signal.SIGALRM)


def each_in_a_process(generator, tasks, jobs=1):
    """Run ``generator(task)`` for every task. Yield the task, its last value and the exit status."""
    context, waiting, running, latest = multiprocessing.get_context("fork"), deque(tasks), {}, {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                task, (reader, writer) = waiting.popleft(), context.Pipe(duplex=False)
                process = context.Process(target=_send_all, args=(generator, task, writer))
                process.start()
                writer.close()
                running[reader] = task, process
            for reader in wait(list(running)):
                try:
                    latest[reader] = reader.recv()
                except (EOFError, OSError):
                    task, process = running.pop(reader)
                    process.join()
                    reader.close()
                    yield task, latest.pop(reader, None), process.exitcode
    finally:
        for _, process in running.values():
            process.kill()
            process.join()


def _send_all(generator, task, writer):
    for number in signal.SIGPROF, signal.SIGALRM:
        signal.signal(number, signal.SIG_DFL)
    for value in generator(task):
        writer.send(value)
