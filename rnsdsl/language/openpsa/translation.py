"""From XML files to the text of a model, each line of which knows the element that it comes from."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rnsdsl.language.imported.draft import Chapter, Statement
from rnsdsl.language.imported.origins import Translation
from rnsdsl.language.openpsa.definitions import Definition, Definitions
from rnsdsl.language.openpsa.draft import Draft
from rnsdsl.language.openpsa.elements import read_elements
from rnsdsl.language.openpsa.gates import write_gate, write_house_event
from rnsdsl.language.openpsa.groups import write_group
from rnsdsl.language.openpsa.numbers import Numbers
from rnsdsl.language.openpsa.sequences import Sequences
from rnsdsl.language.openpsa.unread import unread


def translate(paths: Sequence[Path]) -> Translation:
    roots = [read_elements(path) for path in paths]
    definitions = Definitions(roots)
    draft = _drafted(definitions)
    draft.warnings += unread(roots)
    if not draft.chapters[Chapter.TOPS] and not draft.chapters[Chapter.OUTCOMES]:
        raise roots[0].error(
            "there is no gate and no event tree in this model", "name the file with the fault tree as well"
        )
    described = ((each.attributes.get("name"), each.description) for each in definitions.containers)
    remarks = [": ".join(filter(None, each)) for each in described if each[1]]
    libraries = ["use common_cause"] * bool(draft.chapters[Chapter.GROUPS])
    return draft.translation(paths, remarks, [*libraries, "mission 8760 hours"])


def _drafted(definitions: Definitions) -> Draft:
    draft = Draft(definitions)
    numbers, used = Numbers(draft), set(definitions.meant.values())
    tested: set[Definition] = set()  # whatever rests on a periodic test
    # With inputs first, the model is evaluated without recursion, however long its chains of gates.
    for definition in definitions.inputs_first():
        if not tested.isdisjoint(definitions.inputs[definition]) or numbers.has_tests(definition.element):
            tested.add(definition)
        numbers.owner = definition
        match definition.kind:
            case "gate":
                write_gate(draft, definition)
            case "house-event":
                write_house_event(draft, definition)
            case "parameter":
                numbers.write_parameter(definition)
            case "CCF-group":
                write_group(draft, numbers, definition, definition in tested)
            case "basic-event" if not definition.group and (definition in used or definition.element.content):
                numbers.write_basic_event(definition)
    sequences = Sequences(definitions, draft, numbers, tested)
    numbers.write_note()
    measure = "unavailability({}, mission)" if numbers.may_recover else "unreliability({})"
    for top in definitions.tops:
        name = draft.names[top]
        draft.chapters[Chapter.TOPS].append(Statement("report", name, measure.format(name), top.element))
        if top in tested:
            mean = draft.new_name(f"{name}_average")
            value = f"average(unavailability({name}, time))"
            draft.chapters[Chapter.TOPS].append(Statement("report", mean, value, top.element))
            draft.notes.append(
                f"{name} is the probability at the mission's last instant, so it depends on how long ago the last "
                f"tests were. {mean} is the mean over the mission."
            )
    sequences.write(measure)
    return draft
