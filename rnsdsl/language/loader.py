"""A model with the files that it uses, gathered into one Program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from rnsdsl import bundled
from rnsdsl.diagnostics import Diagnostic, ModelError, Source, Span, error, listed, suggestion
from rnsdsl.ir import program as p
from rnsdsl.ir.values import Table
from rnsdsl.language.decoding import read_source
from rnsdsl.language.names import check_program
from rnsdsl.language.parser import parse_model
from rnsdsl.language.tables import read_table

Labelled = TypeVar("Labelled", bound=p.Definition | p.Goal | p.Report)
Builtins = Mapping[str, p.Signature | None]


def load_program(source: Source, builtins: Builtins, path: Path | None = None) -> p.Program:
    """`builtins` gives each built-in function's signature, and None for a built-in constant."""
    return _Loader(builtins).load(source, path)


@contextmanager
def _placed_at(span: Span) -> Iterator[None]:
    try:
        yield
    except ModelError as failure:
        raise ModelError(*(replace(each, span=each.span or span) for each in failure.diagnostics)) from None


class _Loader:
    def __init__(self, builtins: Builtins) -> None:
        self.builtins = builtins
        self.errors: list[Diagnostic] = []
        self.statements: dict[Source, list[p.Statement]] = {}
        self.scopes: dict[Source, dict[str, p.Definition]] = {}
        self.sources: dict[Path, Source] = {}
        self.libraries: set[Source] = set()

    def load(self, main: Source, path: Path | None) -> p.Program:
        if path:
            self.sources[path.resolve()] = main
        self._read(main, (main,))
        for source, scope in self.scopes.items():
            if source not in self.libraries:  # a user's own file may also use the model's names
                scope.update({k: v for k, v in self.scopes[main].items() if k not in scope and k not in self.builtins})
        everything = [statement for statements in self.statements.values() for statement in statements]
        own = self.statements[main]
        tables = {
            each: each.path_span.source.folder / each.path for each in everything if isinstance(each, p.TableFile)
        }
        program = p.Program(
            source=main,
            scopes=self.scopes,
            definitions=tuple(each for each in everything if isinstance(each, p.Definition)),
            tables={table: self._table(table, file) for table, file in tables.items()},
            mission=self._mission(own) or self._mission(everything),
            requires=tuple(each for each in everything if isinstance(each, p.Require)),
            goals=self._by_name(each for each in own if isinstance(each, p.Goal)),
            reports=self._by_name(each for each in own if isinstance(each, p.Report)),
            files=(*self.sources, *tables.values()),
        )
        found = [*self.errors, *check_program(program, self.builtins)]
        if errors := [each for each in found if each.severity == "error"]:
            raise ModelError(*errors)
        return replace(program, warnings=tuple(found))

    def _read(self, source: Source, users: tuple[Source, ...]) -> None:
        statements = parse_model(source)
        scope = self._by_name(each for each in statements if isinstance(each, p.Definition))
        for use in statements:
            if isinstance(use, p.Use):
                for name, definition in self.scopes[self._used(use, users)].items():
                    self._bring_in(scope, name, definition)
        self.statements[source], self.scopes[source] = statements, scope

    def _bring_in(self, scope: dict[str, p.Definition], name: str, definition: p.Definition) -> None:
        present = scope.setdefault(name, definition)
        same_resource = isinstance(present, p.Resource) and isinstance(definition, p.Resource)
        if present is definition or same_resource or definition.name.span.source in self.libraries:
            return
        # As with built-ins, a new name in a bundled library must not break an old model.
        if present.name.span.source in self.libraries:
            scope[name] = definition
        else:
            self._twice(present, definition)

    def _used(self, use: p.Use, users: tuple[Source, ...]) -> Source:
        path = use.span.source.folder / use.target if use.is_file else bundled.LIBRARY / f"{use.target}.rns"
        if not use.is_file and not path.exists():
            known = sorted(file.stem for file in bundled.LIBRARY.glob("*.rns"))
            otherwise = f'the libraries are {listed(known)}; for your own file, write use "{use.target}.rns"'
            raise error(f"there is no library `{use.target}`", suggestion(use.target, known, otherwise), use.span)
        with _placed_at(use.span):
            read = read_source(path)
        source = self.sources.setdefault(path.resolve(), read)
        if source in users:
            circle = " -> ".join(Path(each.name).name for each in (*users[users.index(source) :], source))
            raise error(
                f"these files use each other in a cycle: {circle}", "move what they share to a third file", use.span
            )
        if source is read:
            if not use.is_file:
                self.libraries.add(source)
            self._read(source, (*users, source))
        return source

    def _table(self, table: p.TableFile, file: Path) -> Table:
        try:
            with _placed_at(table.path_span):
                return read_table(file)
        except ModelError as failure:
            self.errors += failure.diagnostics
            return ()

    def _mission(self, statements: list[p.Statement]) -> p.Mission | None:
        missions = [each for each in statements if isinstance(each, p.Mission)]
        for extra in missions[1:]:
            related = (("the first is here", missions[0].span),)
            self.errors.append(Diagnostic("the mission is given twice", "keep one of them", extra.span, related))
        return missions[0] if missions else None

    def _by_name(self, items: Iterable[Labelled]) -> dict[str, Labelled]:
        found: dict[str, Labelled] = {}
        for item in items:
            first = found.setdefault(item.name.text, item)
            if first is not item:
                self._twice(item, first)
        return found

    def _twice(self, second: p.Definition | p.Goal | p.Report, first: p.Definition | p.Goal | p.Report) -> None:
        cause, related = f"`{second.name.text}` is defined twice", (("the other definition", first.name.span),)
        self.errors.append(Diagnostic(cause, "rename or remove one of them", second.name.span, related))
