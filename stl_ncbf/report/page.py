"""Puts the words and the figures into one HTML file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from stl_ncbf.audit.result import BagCheck
from stl_ncbf.files import write_whole
from stl_ncbf.model.model import Model
from stl_ncbf.report import plot, set_figures, summary, time_figures
from stl_ncbf.report.clause_figure import clause_figure
from stl_ncbf.report.clause_words import phrases
from stl_ncbf.report.filter_figure import filter_figure
from stl_ncbf.report.shell import check_place, render
from stl_ncbf.report.subject import Subject
from stl_ncbf.report.training_figure import training_figure
from stl_ncbf.simulation.imperfections import Imperfections
from stl_ncbf.stl.clauses import clauses


def write_report(
    model: Model, out_path: str | Path, bag: str | Path | BagCheck | None = None
) -> None:
    """Writes the page. `bag` is a recording's path, or what `check_model` made of it."""
    out = Path(out_path)
    check_place(out)
    if bag is not None and not isinstance(bag, BagCheck):
        from stl_ncbf.audit.model_check import check_model

        bag = check_model(bag, model)
    with np.errstate(all="ignore"):  # An uncertified model's runs may diverge.
        page = _render(Subject(model, bag))
    write_whole(out, page)


def _figures(subject: Subject) -> dict[str, plot.Figure]:
    figures = (
        set_figures.regions_figure(subject),
        set_figures.set_figure(subject),
        clause_figure(subject),
        time_figures.states_figure(subject),
        time_figures.inputs_figure(subject),
        time_figures.barrier_figure(subject),
        time_figures.flow_figure(subject),
        time_figures.age_figure(subject),
        filter_figure(subject),
        training_figure(subject),
    )
    return {figure.name: figure for figure in figures if figure}


def _render(subject: Subject) -> str:
    model, check, figures = subject.model, subject.check, _figures(subject)
    return render(
        "page.html",
        figures,
        model=model,
        problem=model.problem,
        certificate=model.certificate,
        trusted=not model.distrust,
        check=check,
        cards=[summary.model_card(model), *([summary.run_card(check)] if check else [])],
        clauses=clauses(model.problem.spec),
        assumptions=summary.assumptions(model),
        parameters=summary.parameters(model.problem),
        phrases=phrases,
        clause_colour=plot.clause_colour,
        tones=summary.TONES,
        runs=subject.runs,
        imperfections=Imperfections.at_limits(model.problem).describe(),
    )
