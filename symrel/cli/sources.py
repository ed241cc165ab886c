"""The inputs of the command line: model files, derivations and folders of them."""

import contextlib
import re
import runpy
import sys
import traceback
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from symrel.audit.claims.paper import Paper
from symrel.audit.manuscript.sources import SUFFIXES
from symrel.audit.notation.trees import to_tree
from symrel.errors import Error, ModelError
from symrel.formats.loading import is_prism, load, load_prism
from symrel.laws.law import Law
from symrel.model.binding import bind
from symrel.model.builder import Model, Values
from symrel.model.exhibits import Exhibit
from symrel.text.expressions import Expression
from symrel.text.names import canonical_name

MAIN = "model"
Value = TypeVar("Value", bound=Expression | Law | None)


@dataclass(frozen=True)
class Source:
    """A file's models by name, of which the main one is called `model`, and its paper."""

    path: Path
    models: dict[str, Model]
    paper: Paper | None

    def stem(self, name: str) -> str:
        """What the files made from one of the models are called."""
        return self.path.stem if name == MAIN else f"{self.path.stem}_{name}"

    def claims(self, values: Values) -> Paper | None:
        """The paper of a derivation, or one made of a model file's claims."""
        model = self.models.get(MAIN)
        if self.paper or not (model and model.claims):
            return self.paper
        paper, model = Paper(model.name or self.path.name), model.given(values)
        # A printed formula is to hold for all values; those of the file only size its error.
        numbers = {k: v for k, v in model.values.items() if getattr(v, "is_number", False)}
        for claim in model.claims:
            if best := claim.optimum:
                about = paper.about(model.given(claim.values))
                stated = claim.label, claim.measure, best.over, best.at, claim.printed or None
                about.optimum(*stated, within=best.within, goal=best.goal)
                continue
            is_formula = _has_names(claim.printed)
            given = dict.fromkeys(numbers) if is_formula else numbers
            about = paper.about(model.given({**given, **claim.values}), values=numbers or None)
            about.formula(claim.label, claim.measure, claim.printed, small=claim.small or None)
        return paper


def _has_names(printed: str) -> bool:
    try:
        return any(to_tree(printed).nodes("name"))
    except ModelError:  # it is LaTeX, or needs the model's names to be read
        return not re.fullmatch(r"[\W\d]*", re.sub(r"\\(frac|times|cdot)", "", printed))


def assignments(texts: Iterable[str], flag: str) -> dict[str, str]:
    """The values in an option's NAME=VALUE texts, by name."""
    pairs = [text.partition("=") for text in texts]
    if wrong := [name for name, equals, _ in pairs if not equals]:
        raise Error(f"{flag} {wrong[0]} has no value. Write it as {flag} NAME=VALUE.")
    return {canonical_name(name): value for name, _, value in pairs}


def read(
    paths: Iterable[Path], up: str | None = None, settings: Mapping[str, str] = {}
) -> list[Source]:
    """`up` is for PRISM files, each of which takes its own constants from the `settings`."""
    files = [file for path in paths for file in (_listed(path) if path.is_dir() else [path])]
    if up is not None and not any(map(is_prism, files)):
        raise Error("--up is for PRISM files, and other models list their own up states. Drop it.")
    constants = {name: text.strip() or None for name, text in settings.items()}

    def source(path: Path) -> Source:
        if path.suffix == ".py":
            return _derivation(path)
        model = load_prism(path, up, constants, strict=False) if is_prism(path) else load(path)
        return Source(path, {MAIN: model}, None)

    return list(map(source, files))


def manuscript_among(paths: list[Path]) -> tuple[list[Path], Path | None]:
    """The paths of the models, and that of the manuscript if one of them is such."""
    papers = [path for path in paths if path.suffix.lower() in SUFFIXES]
    if papers[1:]:
        raise Error("One manuscript is audited at a time. Give its main file alone.")
    return [path for path in paths if path not in papers], next(iter(papers), None)


def _listed(folder: Path) -> list[Path]:
    found = [
        file
        for file in sorted(folder.iterdir())
        if (file.suffix.lower() in (".py", ".toml") or is_prism(file))
        and file.is_file()
        and not file.name.startswith(("_", ".", "pyproject."))
    ]
    if not found:
        raise Error(
            f"{folder} holds no model file (.toml) and no derivation (.py), and no PRISM file."
        )
    return found


def _derivation(path: Path) -> Source:
    if not path.is_file():
        raise Error(f"{path}: there is no such file. Check the path.")
    try:
        with contextlib.redirect_stdout(sys.stderr):  # its prints must not mix with the output
            names = runpy.run_path(str(path))
    except Exception as error:  # the user's own program: say where it failed, without a traceback
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        place = f"{path}, line {frames[-1].lineno}" if frames else str(path)
        kind = "" if isinstance(error, Error) else f"{type(error).__name__}: "
        raise Error(f"{place}: {kind}{error}") from None
    models = {k: v for k, v in names.items() if isinstance(v, Model) and not k.startswith("_")}
    if not models:
        raise Error(f"{path} declares no model. Assign an sr.Model to a name, such as `model`.")
    papers = [value for value in names.values() if isinstance(value, Paper)]
    if len(papers) > 1:
        raise Error(f"{path} declares several papers. Give each a file of its own.")
    if not papers:
        return Source(path, models, None)
    return Source(path, {k: _with_exhibits(v, papers[0]) for k, v in models.items()}, papers[0])


def _with_exhibits(model: Model, paper: Paper) -> Model:
    """With the paper's tables and figures about it. Tables of one label become one."""
    own = [x for subject, x in paper.exhibits if getattr(subject, "model", subject) is model]
    if not own:
        return model
    model, merged = model.given({}), list[Exhibit]()
    for exhibit in own:
        values = {canonical_name(str(name)): x for name, x in exhibit.values.items()}
        exhibit = replace(exhibit, values=applicable(model, values))
        if merged and replace(merged[-1], measures=exhibit.measures) == exhibit:
            exhibit = replace(exhibit, measures=merged.pop().measures + exhibit.measures)
        merged.append(exhibit)
    model.exhibits = (*model.exhibits, *merged)
    return model


def applicable(model: Model, values: dict[str, Value]) -> dict[str, Value]:
    """The values that a model has a name for, counting the names that other values bring in."""
    taken: dict[str, Value] = {}
    while len(taken) < len(values):
        try:
            bound = bind(model, taken)
        except ModelError:
            return values  # the command reports the fault, with its place
        known = {*bound.parameters, *bound.general_laws, *model.values, *model.origin.structural}
        if not (more := {k: v for k, v in values.items() if k in known and k not in taken}):
            break
        taken |= more
    return taken
