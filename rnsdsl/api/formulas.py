"""A report's closed form, at the designs that it names."""

from __future__ import annotations

from rnsdsl.api.solving import Solver
from rnsdsl.diagnostics import ModelError, error
from rnsdsl.evaluate.figures import certain
from rnsdsl.evaluate.instance import Instance
from rnsdsl.evaluate.open import Site
from rnsdsl.ir.program import Report
from rnsdsl.symbolic.derivation import ClosedForm, closed_form


def report_form(instance: Instance, report: Report) -> ClosedForm:
    solver, site = Solver(instance, [], [report], []), Site(report.value.span)
    values = solver.solve(strategy="quick").reports
    own = instance.for_report(report)
    design = solver.design_for(report, own)
    if design is None:
        raise error(
            f"`{report.name.text}` has no value: {solver.skipped[report.name.text]}",
            "`rnsdsl solve` says why",
            site.span,
        )
    try:
        return certain(lambda: closed_form(own, report, design, values[report.name.text]), site)
    except ModelError as failure:
        raise site.locate(failure) from None
