"""Runs programs. Every wait has a time limit, and a failure shows what the program printed."""

import json
import os
import shlex
import signal
import subprocess
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Self

TIMEOUT_SECONDS = 60
"""Only a failing check waits this long."""

LONG_TIMEOUT_SECONDS = 3600
"""The limit for a build, a test suite or a benchmark, which are slow on a busy machine."""

Argument = str | int | Path


class Output:
    """The lines of a process's standard output or error, which a thread collects."""

    def __init__(self, stream: IO[str]) -> None:
        self.lines: list[str] = []
        self._has_ended = False
        self._changed = threading.Condition()
        threading.Thread(target=self._collect, args=[stream], daemon=True).start()

    def _collect(self, stream: IO[str]) -> None:
        with stream:
            for line in stream:
                with self._changed:
                    self.lines.append(line.rstrip("\n"))
                    self._changed.notify_all()
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def wait_for(self, text: str) -> str | None:
        """Waits for a line that contains `text`. Returns None on timeout or end of output."""

        def find() -> str | None:
            return next((line for line in self.lines if text in line), None)

        with self._changed:
            self._changed.wait_for(lambda: self._has_ended or find(), TIMEOUT_SECONDS)
            return find()

    def wait_for_end(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._has_ended, TIMEOUT_SECONDS)


class Process:
    """A running program. Leaving its `with` block kills the program and its process group."""

    def __init__(
        self, *command: Argument, cwd: Path | None = None, env: Mapping[str, Argument] | None = None
    ) -> None:
        self._command = [str(word) for word in command]
        self._child = subprocess.Popen(
            self._command,
            cwd=cwd,
            env=os.environ | {name: str(value) for name, value in (env or {}).items()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            errors="replace",
            start_new_session=True,
        )
        assert self._child.stdout
        assert self._child.stderr
        self.stdout, self.stderr = Output(self._child.stdout), Output(self._child.stderr)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def wait_for(self, text: str, output: Output | None = None) -> str:
        """Waits for the first line that contains `text`, by default on standard output."""
        line = (output or self.stdout).wait_for(text)
        assert line is not None, self.describe(f"did not print {text!r}")
        return line

    def wait(self, timeout_seconds: int = TIMEOUT_SECONDS) -> int:
        """Waits for the program to exit, and returns its exit status."""
        try:
            status = self._child.wait(timeout_seconds)
        except subprocess.TimeoutExpired:
            raise AssertionError(self.describe(f"still runs after {timeout_seconds} s")) from None
        self.stdout.wait_for_end()
        self.stderr.wait_for_end()
        return status

    def finish(self, timeout_seconds: int = TIMEOUT_SECONDS) -> list[str]:
        """Waits for the program to succeed, and returns the lines of its standard output."""
        status = self.wait(timeout_seconds)
        assert status == 0, self.describe(f"exited with {status}")
        return self.stdout.lines

    def finish_json(self, timeout_seconds: int = TIMEOUT_SECONDS) -> Any:
        return json.loads("\n".join(self.finish(timeout_seconds)))

    def terminate(self) -> Self:
        self._child.terminate()
        return self

    def has_exited(self) -> bool:
        return self._child.poll() is not None

    def kill(self) -> None:
        if not self.has_exited():
            with suppress(ProcessLookupError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()

    def describe(self, problem: str) -> str:
        """Returns a failure message with the command and the end of its output."""
        printed = [line[:300] for line in self.stdout.lines[-40:] + self.stderr.lines[-40:]]
        return "\n".join([f"`{shlex.join(self._command)[:400]}` {problem}", *printed])


def run(
    *command: Argument,
    cwd: Path | None = None,
    env: Mapping[str, Argument] | None = None,
    timeout_seconds: int = TIMEOUT_SECONDS,
) -> str:
    """Runs a program that must succeed, and returns its standard output."""
    with Process(*command, cwd=cwd, env=env) as process:
        return "\n".join(process.finish(timeout_seconds))
