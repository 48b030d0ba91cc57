"""The versions that a sweep publishes, and the check that a store holds just those."""
import hashlib
import os
import random
import stat
from collections import Counter
from pathlib import Path

from machine import Machine, Result, require

# Labels by version number. A version's label is its message, and names the tree that it must hold.
Versions = dict[int, str]


def describe(top: Path) -> set[str]:
    """The lines that read-back must print for this tree."""
    lines = set()
    for path in top.rglob("*"):
        status = path.lstat()
        contents = (bytes(path.readlink()) if stat.S_ISLNK(status.st_mode)
                    else path.read_bytes() if stat.S_ISREG(status.st_mode) else b"")
        lines.add(f"{path.relative_to(top)} {status.st_mode:o} {status.st_mtime_ns // 10**9} "
                  f"{hashlib.sha256(contents).hexdigest()}")
    return lines


class History:
    def __init__(self, machine: Machine, seed: int) -> None:
        self.machine, self.seed = machine, seed
        self.trees: dict[str, set[str]] = {}
        self.tagged: set[str] = set()
        self.copies: Counter[str] = Counter()

    def source(self, label: str) -> Path:
        return Path(self.machine.work, "sources", label)

    def define(self, label: str, files: dict[str, int], tagged: bool = False) -> list[str]:
        """Makes a source, and returns the command that publishes it.

        A file's bytes follow from its name and size, so trees that share those share data.
        """
        top = self.source(label)
        for name, size in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_bytes(random.Random(f"{self.seed} {name} {size}").randbytes(size))
        (top / "label").write_text(f"{label}\n" * 100)
        (top / "link").symlink_to(label)
        for path in top.rglob("*"):
            os.utime(path, (0, 1_700_000_000), follow_symlinks=False)
        self.trees[label] = describe(top)
        if tagged:
            self.tagged.add(label)
        return self.machine.varve("snapshot", str(top), "-m", label, *["--tag", label] * tagged)

    def publish(self, label: str, files: dict[str, int], tagged: bool = False) -> None:
        self.machine.succeed(self.define(label, files, tagged))

    def again(self, label: str) -> list[str]:
        """The command that publishes a source once more, with no tag."""
        self.trees[f"{label} again"] = self.trees[label]
        return self.machine.varve("snapshot", str(self.source(label)), "-m", f"{label} again")

    @property
    def reader(self) -> list[str]:
        return ["read-back", self.machine.store]

    def read(self) -> Versions:
        return self.check(self.machine.run(self.reader))

    def check(self, result: Result, raced: bool = False) -> Versions:
        """Requires that each version that the reader saw is exactly its source, with its tag."""
        require(result.status == 0, str(result))
        versions, tags, trees = Versions(), Versions(), dict[int, set[str]]()
        self.copies.clear()
        for line in result.output.splitlines():
            kind, key, rest = line.split(" ", 2)
            if kind == "version":
                versions[int(key)] = rest
                tree = trees[int(key)] = set()
            elif kind == "entry":
                tree.add(f"{key} {rest}")
            elif kind == "tag":
                tags[int(key)] = rest
            else:
                self.copies[os.path.basename(rest)] = int(key)
        for number, label in versions.items():
            require(trees[number] == self.trees.get(label), f"v{number} is not the tree '{label}'")
        expected = {number: label for number, label in versions.items() if label in self.tagged}
        # The tags are read last, so in a race with a writer they may be newer.
        require(expected.items() <= tags.items() if raced else expected == tags,
                f"the tags are {tags} for {versions}")
        return versions
