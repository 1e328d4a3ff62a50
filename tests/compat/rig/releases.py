"""The releases in `releases.txt`, and their sources."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from rig.processes import run

GUARD = Path(__file__).resolve().parents[1]
REPOSITORY = GUARD.parents[1]
CACHE = REPOSITORY / "target/compat"


@dataclass(frozen=True)
class Release:
    version: str
    commit: str

    def extract(self) -> Path:
        """Returns the release's source tree, which is taken from git history on first use."""
        source = CACHE / self.commit / "source"
        if source.exists():
            return source
        self._require_commit()
        # The rename at the end keeps an interrupted run from leaving half a tree in the cache.
        partial = source.with_name("partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        archive = source.with_name("source.tar")
        run("git", "-C", REPOSITORY, "archive", "--output", archive, self.commit)
        run("tar", "--extract", "--file", archive, "--directory", partial)
        archive.unlink()
        return partial.rename(source)

    def _require_commit(self) -> None:
        lookup = ["git", "-C", str(REPOSITORY), "cat-file", "-e", f"{self.commit}^{{commit}}"]
        if subprocess.run(lookup, capture_output=True).returncode != 0:
            raise LookupError(
                f"release {self.version} is commit {self.commit}, which is not in the git history "
                f"of {REPOSITORY}. If this is a shallow clone, run `git fetch --unshallow`."
            )


def listed() -> list[Release]:
    lines = (GUARD / "releases.txt").read_text().splitlines()
    releases = [Release(*line.split()) for line in lines if line and not line.startswith("#")]
    assert releases, "releases.txt lists no release"
    return releases
