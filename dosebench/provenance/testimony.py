"""From what the witness saw to the grounds of one fit."""

import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from dosebench.provenance.digests import ABSENT, tree_digest, walk
from dosebench.provenance.fingerprint import Code, Fingerprints
from dosebench.provenance.grounds import UNSTEADY, Grounds, Observer, anchor_directory, fact
from dosebench.provenance.modules import HARNESS, distribution_of, in_site_packages, is_standard, roots, top_of
from dosebench.provenance.outline import FILE_NAME
from dosebench.provenance.reach import Place, Reach, Roots
from dosebench.provenance.witness import WITNESS, Episode, Read

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


class Testimony:
    """One per process: it keeps the versions that libraries had when they were first used."""

    def __init__(self, fingerprints: Fingerprints) -> None:
        self.fingerprints, self.observer = fingerprints, Observer(fingerprints)
        self.home = Path.cwd()
        self._loaded = set(sys.modules)
        self._unsteady: set[str] = set()
        self._suspected: dict[Read, str] = {}
        self._spelt = cache(self._spelt_paths)
        self._distribution = cache(distribution_of)
        self._naming = cache(self._name)

    def begin(self, codes: Sequence[Code], texts: Iterable[str]) -> None:
        """Start a fit, given the texts among its options.

        No audit hook sees a test of whether a file exists, or a read by compiled code. So paths that an option or the
        code spells out count too, unless the fit turns out to write to them.
        """
        named = [read for text in texts for read in self._option_path(text)]
        spelt = [read for code in codes for read in self._spelt(code.roots, code.words)]
        self._suspected = {read: tree_digest(read.path) for read in (*named, *spelt)}
        WITNESS.episode = Episode(tuple(read.path for read in named))

    def end(self, codes: Sequence[Code]) -> Grounds:
        episode, WITNESS.episode = WITNESS.episode, Episode()
        declared = {code.subject for code in codes}
        built = [entry for entry in episode.built if f"{entry.cls.kind} {entry.qualified}" not in declared]
        codes = [*codes, *(self.fingerprints.code(entry, member=True) for entry in built)]
        reaches = [self.fingerprints.reach(code.roots) for code in codes]
        places = {place for code in codes for place in code.places}
        computed, libraries = self._imports(reaches, places)
        reaches += map(self.fingerprints.whole, computed)
        names = ["python", *(fact("plugin", entry.cls.kind, entry.qualified) for entry in built)]
        names += [fact("module", module) for module in computed]
        names += [fact("library", top, self._distribution(top)) for top in libraries]
        grounds = {name: self.observer(name) for name in names}
        grounds |= {fact("module", module): UNSTEADY for module in self._edited(reaches)}
        anchors = frozenset(top_of(module) for reach in reaches for module in reach.plugin_modules)
        passed_on = [WITNESS.reads[place] for place in places & WITNESS.reads.keys()]
        for reads in (episode.reads, *passed_on, self._suspected):
            for read, content in list(reads.items()):
                if (name := self._naming(read, anchors)) and not self._scratch(read, content, reads):
                    grounds[name] = content if grounds.get(name, content) == content else UNSTEADY
        return grounds

    def files_beside(self, reach: Reach) -> list[Path]:
        """Existing files that the code spells out or has read."""
        reads = [read for place in reach.places for read in WITNESS.reads.get(place, ())]
        reads += self._spelt(reach.roots, frozenset())
        return [read.path for read in reads if read.path.is_file() and read.path not in WITNESS.written]

    def _imports(self, reaches: Sequence[Reach], places: set[Place]) -> tuple[list[str], set[str]]:
        """Source modules that were imported by computed names, and all libraries. `places` gains the code's own."""
        computed: list[str] = []
        libraries: set[str] = set()
        known: set[str] = set()
        sources: set[str] = {HARNESS}
        while reaches:
            for reach in reaches:
                places |= reach.places
                libraries |= reach.libraries
                known |= reach.modules.keys()
                sources |= reach.roots.sources
            own = [place for place in places & WITNESS.imports.keys() if top_of(place[0]) != HARNESS]
            imported = {name for place in own for name in WITNESS.imports[place]} - known
            known |= imported
            imported = {name for name in imported if top_of(name) != HARNESS and _is_module(top_of(name))}
            new = [n for n in imported if top_of(n) in sources or not self.fingerprints.sources.is_library(top_of(n))]
            libraries |= set(map(top_of, imported.difference(new)))
            computed += new
            reaches = [self.fingerprints.whole(module) for module in new]
        waiting = list(libraries)
        while waiting:
            further = WITNESS.library_imports.get(waiting.pop(), set()) - libraries - sources
            further = {top for top in further if top in sys.modules and _is_module(top)}
            libraries |= further
            waiting += further
        return computed, libraries

    def _edited(self, reaches: Sequence[Reach]) -> set[str]:
        """Modules that were edited after their digest was taken and before they were imported."""
        if len(sys.modules) != len(self._loaded):
            for module in sys.modules.keys() - self._loaded:
                outline = self.fingerprints.sources.outlines.get(module)
                if outline and outline.path.is_file() and outline.path.read_bytes() != outline.content:
                    self._unsteady.add(module)
            self._loaded = set(sys.modules)
        return {module for module in self._unsteady if any(module in reach.modules for reach in reaches)}

    def _option_path(self, text: str) -> Iterator[Read]:
        """A directory that holds the working directory also holds the store, so only reads in it count."""
        written = Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
        path = Path(os.path.normpath(self.home / written))
        if (os.path.exists(path) or FILE_NAME.fullmatch(text)) and not self.home.is_relative_to(path):  # noqa: PTH110
            yield Read("tree", path, not written.is_absolute())

    def _spelt_paths(self, code_roots: Roots, words: frozenset[str]) -> list[Read]:
        reach = self.fingerprints.reach(code_roots)
        reads = [read for word in words if FILE_NAME.fullmatch(word) for read in self._option_path(word)]
        for module, name in reach.file_names:
            package = [root for root in roots(top_of(module)) if root.is_dir()]
            inside = [path for root in package for path in walk(root) if path.name == Path(name).name]
            beside = Path(os.path.normpath(reach.modules[module].path.parent / name))
            reads += [Read("tree", path, False) for path in inside or [beside]]
            reads += [] if inside else self._option_path(name)
        return [read for read in reads if read.path.suffix != ".py" or read.path not in _files(reach)]

    def _name(self, read: Read, anchors: frozenset[str]) -> str | None:
        """None for a file of a library, which its version stands for."""
        if read.relative:
            return fact(read.kind, ".", Path(os.path.relpath(read.path, self.home)).as_posix())
        installed = in_site_packages(read.path) or read.path.is_relative_to(_STANDARD_LIBRARY)
        inside = [top for top in sorted(anchors) if any(read.path.is_relative_to(root) for root in roots(top))]
        for anchor in inside or ([] if installed else sorted(anchors)):
            if (directory := anchor_directory(anchor)) and read.path.is_relative_to(directory):
                return fact(read.kind, anchor, read.path.relative_to(directory).as_posix())
        if installed:
            return None
        if read.path.is_relative_to(self.home):
            return fact(read.kind, ".", read.path.relative_to(self.home).as_posix())
        return fact(read.kind, "", str(read.path))

    def _scratch(self, read: Read, content: str, reads: dict[Read, str]) -> bool:
        """Whether the path is the fit's own output, or a temporary file that is gone."""
        if reads is self._suspected:
            return any(path.is_relative_to(read.path) for path in list(WITNESS.written))
        if content == ABSENT:
            return read.path in WITNESS.written
        return not read.path.exists()


def _is_module(top: str) -> bool:
    return top.isidentifier() and top not in ("__main__", "__mp_main__") and not is_standard(top)


def _files(reach: Reach) -> set[Path]:
    return {outline.path for outline in reach.modules.values()}
