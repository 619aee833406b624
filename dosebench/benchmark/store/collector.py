"""Finds the inputs of a fit that its plan cannot state: data files, libraries and code that is loaded on the way."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar

from dosebench.benchmark.store.inputs import CurrentInputs, Inputs, anchor_directory, input_name
from dosebench.benchmark.store.recorder import RECORDER, Read, Usage
from dosebench.registry.parts import Part
from dosebench.registry.registry import Registry
from dosebench.sources.code import Code
from dosebench.sources.digests import ABSENT, tree_digest
from dosebench.sources.files import FILE_NAME, SourceFile, code_digest
from dosebench.sources.libraries import distribution_of, with_requirements
from dosebench.sources.locations import HARNESS, is_standard, roots, top_of

T = TypeVar("T")

# A module that is loaded already leaves no trace when it is imported again, so the means of doing that must tell.
_COMPUTED_IMPORTS = {"import_module", "__import__", "resolve_name"}
_UNSTEADY = "changed during the fit"


class InputCollector:
    """One per process: it keeps the versions that libraries had when they were first used."""

    def __init__(self, registry: Registry) -> None:
        self.registry, self.sources, self.home = registry, registry.sources, Path.cwd()
        self._current = CurrentInputs(registry)
        self._library_inputs = cache(self._name_libraries)
        self._path_input = cache(self._name_path)

    def run(self, work: Callable[[], T], parts: Sequence[Part], *more: Code) -> tuple[T, Inputs]:
        """Do the work of these parts, and return its result with its inputs.

        No audit hook sees a test of whether a file exists, or a read by compiled code. So paths that an option or the
        code spells out count too, unless the work turns out to write to them.
        """
        codes = [*more, *(code for part in parts for code in part.codes)]
        options = [read for part in parts for text in part.texts for read in self._as_path(text)]
        named = {read: tree_digest(read.path) for read in (*options, *self._spelt_paths(codes))}
        RECORDER.fit, RECORDER.option_paths = Usage(), [read.path for read in options]
        self.registry.built.clear()
        result = work()
        own, RECORDER.fit = RECORDER.fit, Usage()

        inputs: Inputs = {}
        declared = {code.key for code in codes}
        for entry in self.registry.built:
            if (code := self.registry.code_of(entry)).key not in declared:
                inputs[input_name("plugin", entry.cls.kind, entry.qualified)] = code.key
                named |= {read: tree_digest(read.path) for read in self._spelt_paths([code])}
                codes.append(code)
        written = list(RECORDER.written)
        named = {read: value for read, value in named.items() if not any(p.is_relative_to(read.path) for p in written)}
        return result, inputs | self._used(codes, own, named)

    def _used(self, codes: Sequence[Code], own: Usage, named: dict[Read, str]) -> Inputs:
        files = {file.path: file for code in codes for file in self.sources.plugin_files(code)}
        modules = {file.module for file in files.values()}.union(*(code.live_modules for code in codes))
        usages = [own, *(RECORDER.modules[module] for module in modules & RECORDER.modules.keys())]
        loaded = {path: content for path, content in list(RECORDER.loaded.items()) if path in files}
        packages = {top for usage in usages for top in usage.packages}
        if self._imports_by_computed_name(codes, files, usages):  # then all that this process has loaded counts
            usages, loaded = [own, *RECORDER.modules.values()], dict(RECORDER.loaded)
            packages = set(map(top_of, list(sys.modules)))
        # A file that is as the plan states needs no second mention.
        sources = {
            Read("source", path): code_digest(content)
            for path, content in loaded.items()
            if path not in files or files[path].content != content
        }
        libraries = frozenset(top for code in codes for top in code.libraries)
        inputs = dict(self._library_inputs(libraries, frozenset(packages)))
        if any(usage.starts_programs for usage in usages):
            inputs["program"] = "started"
        opened = [
            (read, value) for usage in usages for read, value in usage.reads.items() if not _is_scratch(read, value)
        ]
        anchors = frozenset({HARNESS, *(top_of(file.module) for file in files.values())})
        for read, value in (*opened, *named.items(), *sources.items()):
            name = self._path_input(read, anchors)
            inputs[name] = value if inputs.get(name, value) == value else _UNSTEADY
        return inputs

    def _imports_by_computed_name(
        self, codes: Sequence[Code], files: dict[Path, SourceFile], usages: Sequence[Usage]
    ) -> bool:
        vocabularies = [*(file.words for file in files.values()), *(code.live_words for code in codes)]
        if any(words & _COMPUTED_IMPORTS or {"sys", "modules"} <= words for words in vocabularies):
            return True
        unplanned = (path for usage in usages for path in usage.sources if path not in files)
        return any(not path.is_relative_to(roots(HARNESS)[0]) for path in unplanned)

    def _name_libraries(self, imported: frozenset[str], loaded: frozenset[str]) -> Inputs:
        """Those that the code imports, those that were loaded on its behalf, and all that they require."""
        also = {top for top in loaded if top in sys.modules and not is_standard(top) and distribution_of(top)}
        found = {top: distribution_of(top) or top for top in imported | also if self.sources.is_library(top)}
        required = with_requirements(found.values()) - set(found.values())
        names = [input_name("library", distribution, top) for top, distribution in found.items()]
        return {name: self._current[name] for name in (*names, *(input_name("library", one) for one in required))}

    def _spelt_paths(self, codes: Sequence[Code]) -> Iterator[Read]:
        for code in codes:
            for word in filter(FILE_NAME.fullmatch, code.live_words):
                yield from self._as_path(word)
            for file in self.sources.plugin_files(code):
                yield from (Read("tree", path) for path in file.named_paths)
                yield from (read for name in file.file_names for read in self._as_path(name))

    def _as_path(self, text: str) -> Iterator[Read]:
        """A directory that holds the working directory also holds the store, so only reads in it count."""
        written = Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
        path = Path(os.path.normpath(self.home / written))
        is_path = os.path.exists(path) or FILE_NAME.fullmatch(text)  # noqa: PTH110 (Path.exists raises on a long name)
        if is_path and path.suffix != ".py" and not self.home.is_relative_to(path):
            yield Read("tree", path, relative=not written.is_absolute())

    def _name_path(self, read: Read, anchors: frozenset[str]) -> str:
        """From the plugin that it lies in or beside, or else from the working directory."""
        if read.relative:
            return input_name(read.kind, ".", Path(os.path.relpath(read.path, self.home)).as_posix())
        inside = [top for top in sorted(anchors) if any(read.path.is_relative_to(root) for root in roots(top))]
        for anchor in inside or sorted(anchors - {HARNESS}):
            if (directory := anchor_directory(anchor)) and read.path.is_relative_to(directory):
                return input_name(read.kind, anchor, read.path.relative_to(directory).as_posix())
        if read.path.is_relative_to(self.home):
            return input_name(read.kind, ".", read.path.relative_to(self.home).as_posix())
        return input_name(read.kind, "", str(read.path))


def _is_scratch(read: Read, value: str) -> bool:
    """Whether the fit has since made the file itself, or it was a temporary one and is gone."""
    return read.path in RECORDER.written if value == ABSENT else not read.path.exists()
