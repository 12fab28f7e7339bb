import contextlib
import sys

import libsbml
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PLAGUE, SIR

import episeason as es

roadrunner = pytest.importorskip("roadrunner")


def math(formula):
    return libsbml.parseL3Formula(formula)


def document(law="k * A * cell"):
    """A decays into B in a compartment of size 2; both are concentrations."""
    doc = libsbml.SBMLDocument(2, 4)
    sbml = doc.createModel()
    cell = sbml.createCompartment()
    cell.setId("cell"), cell.setSize(2)
    for name, amount in (("A", 50), ("B", 0)):
        species = sbml.createSpecies()
        species.setId(name), species.setCompartment("cell"), species.setInitialConcentration(amount)
    k = sbml.createParameter()
    k.setId("k"), k.setValue(0.5), k.setConstant(False)
    reaction = sbml.createReaction()
    (reaction.setId("decay"), reaction.createReactant().setSpecies("A"), reaction.createProduct().setSpecies("B"))
    reaction.createKineticLaw().setMath(math(law))
    return doc, sbml


def add_event(sbml, trigger, variable, value):
    event = sbml.createEvent()
    event.setId(f"event{sbml.getNumEvents()}"), event.createTrigger().setMath(math(trigger))
    assignment = event.createEventAssignment()
    assignment.setVariable(variable), assignment.setMath(math(value))
    return event


def add_function(sbml, name, formula):
    function = sbml.createFunctionDefinition()
    function.setId(name), function.setMath(math(formula))


def saved(doc, folder):
    (folder / "m.xml").write_text(libsbml.writeSBMLToString(doc))
    return folder / "m.xml"


def assert_solves_as_roadrunner(model, path, times):
    runner, names = roadrunner.RoadRunner(str(path)), [*model.compartments, *model.outputs]
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    theirs, ours = runner.simulate(times[0], times[-1], len(times), names), es.solve(model, times)
    for column, name in enumerate(names):
        if name in model.outputs and np.isnan(theirs[0, column]):  # 0/0 is 0 here
            theirs[0, column] = 0
        assert np.abs(ours[name].values - theirs[:, column]).max() <= 1e-5 * (np.ptp(theirs[:, column]) or 1), name


def test_functions_rules_assignments_and_events_solve_as_in_roadrunner(tmp_path):
    doc, sbml = document("twice(k) * A * cell * piecewise(1, time < 1.23, q) * log10(100) * root(3, 8) / 8")
    add_function(sbml, "twice", "lambda(x, 2 * x)")
    sbml.createParameter().setId("q")
    start = sbml.createInitialAssignment()
    start.setSymbol("q"), start.setMath(math("A / 100 + k"))
    add_event(sbml, "time >= 2.05", "k", "k / 2"), add_event(sbml, "A < 10", "A", "A + B / 4")
    path = saved(doc, tmp_path)
    assert es.load(path).initial["A"] == 100
    assert_solves_as_roadrunner(es.load(path), path, np.linspace(0, 10, 51))


def bomb(sbml):
    add_function(sbml, "f0", "lambda(x, x + x)")
    for k in range(40):
        add_function(sbml, f"f{k + 1}", f"lambda(x, f{k}(x) + f{k}(x))")


@pytest.mark.parametrize(
    ("law", "edit", "message"),
    [
        ("delay(A, 1)", lambda m: None, "delay"),
        ("A", lambda m: add_event(m, "time > 1", "A", "1").createDelay().setMath(math("2")), "delay"),
        ("A", lambda m: m.createAlgebraicRule().setMath(math("k - 1")), "algebraic rule"),
        ("A", lambda m: [(r := m.createRateRule()).setVariable("A"), r.setMath(math("1"))], "rate rule"),
        ("A", lambda m: m.getReaction(0).getProduct(0).setStoichiometry(1.5), "stoichiometry"),
        ("A", lambda m: m.getReaction(0).setFast(True), "fast"),
        (
            "f(A)",
            lambda m: [add_function(m, "f", "lambda(x, g(x))"), add_function(m, "g", "lambda(x, f(x))")],
            "f -> g -> f",
        ),
        ("f40(A)", bomb, "limit"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(law, edit, message, tmp_path):
    doc, sbml = document(law)
    edit(sbml)
    with pytest.raises(es.ModelError, match=message):
        es.load(saved(doc, tmp_path))


@pytest.mark.parametrize(
    "text",
    ['<!DOCTYPE s [<!ENTITY a "b">]><sbml>&a;</sbml>', "<a>" * 50_000 + "</a>" * 50_000, "<html/>", "<sbml"],
    ids=lambda t: t[:9],
)
def test_other_xml_is_refused(text, tmp_path):
    (tmp_path / "m.xml").write_text(text)
    with pytest.raises(es.ModelError, match="m.xml"):
        es.load(tmp_path / "m.xml")


@settings(max_examples=200)
@given(st.data())
def test_any_edited_sbml_gives_a_model_or_a_model_error(tmp_path_factory, data):
    doc, sbml = document()
    add_event(sbml, "A < 10", "A", "A + B")
    lines, path = libsbml.writeSBMLToString(doc).split("\n"), tmp_path_factory.getbasetemp() / "edited.xml"
    at = data.draw(st.integers(0, len(lines) - 1))
    lines[at] = data.draw(
        st.sampled_from([*lines, "", lines[at] * 2, lines[at].replace("A", "k"), lines[at].replace("0", "NaN")])
    )
    path.write_text("\n".join(lines))
    with contextlib.suppress(es.ModelError):
        assert isinstance(es.load(path), es.Model)


def test_transmission_is_inferred_and_shown(tmp_path):
    es.load("seir").save(tmp_path / "m.xml")
    doc = libsbml.readSBML(str(tmp_path / "m.xml"))
    doc.getModel().unsetAnnotation()
    model = es.load(saved(doc, tmp_path), infected=["E", "I"], period=1)
    assert model.notes.endswith(": infection.") and es.r0(model) == pytest.approx(1.896069, abs=1e-6)


RULES = {
    "boost": {"every": 0.31, "set": {"S": "S + 500"}},
    "case": {"at": [0.503], "set": {"I": "I + 9"}},
    "calm": {"when": "I > 9000", "set": {"R0": 1.5}},
}


@pytest.mark.parametrize(
    "model",
    [es.load("host-vector"), es.load("bombay-plague-reduced").replace(start=0), SIR.replace(interventions=RULES)],
    ids=repr,
)
def test_an_export_is_valid_and_solves_the_same_elsewhere(model, tmp_path):
    model.save(tmp_path / "m.xml")
    doc, times = libsbml.readSBML(str(tmp_path / "m.xml")), np.linspace(0, 1.5 * model.period, 31)
    doc.checkConsistency()
    assert doc.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert_solves_as_roadrunner(model, tmp_path / "m.xml", times)
    back = es.load(tmp_path / "m.xml")
    assert back.infected == model.infected
    assert es.solve(back, times)["I"].values == pytest.approx(es.solve(model, times)["I"].values, rel=1e-6)


def test_increments_on_one_date_still_add_up_in_an_export(tmp_path):
    gifts = {"some": {"at": 0.31, "set": {"S": "S + 500"}}, "more": {"every": 0.31, "set": {"S": "S + 900"}}}
    model, times = SIR.replace(interventions=gifts), np.linspace(0, 0.5, 6)
    model.save(tmp_path / "m.xml")
    assert_solves_as_roadrunner(model, tmp_path / "m.xml", times)
    assert_solves_as_roadrunner(es.load(tmp_path / "m.xml"), tmp_path / "m.xml", times)


def test_an_export_refuses_what_sbml_cannot_say(tmp_path):
    with pytest.raises(es.ModelError, match="rat_dies_of_plague.*burst"):
        PLAGUE.save(tmp_path / "m.xml")
    assert not list(tmp_path.iterdir())


def test_without_the_library_the_message_gives_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(es.ModelError, match="pip install python-libsbml"):
        SIR.save(tmp_path / "m.xml")


@pytest.mark.parametrize("number", [726, 956, 981, 982, 983, 988])
def test_published_models_solve_as_in_roadrunner(number, outside):
    path = outside / f"sbml/BIOMD0000000{number}.xml"
    model = es.load(path)
    assert es.from_toml(model.to_toml()) == model and model.to_toml().startswith("format_version = 1")
    assert_solves_as_roadrunner(model, path, np.linspace(0, 200, 401))


def test_a_flaw_in_the_diagram_alone_is_passed_over(tmp_path):
    text = libsbml.writeSBMLToString(document()[0])
    misplaced = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    (tmp_path / "m.xml").write_text(text.replace("<sbml ", f"<sbml {misplaced} "))
    assert libsbml.readSBML(str(tmp_path / "m.xml")).getNumErrors(libsbml.LIBSBML_SEV_ERROR)
    assert es.load(tmp_path / "m.xml").initial["A"] == 100


def test_a_rate_rule_may_change_a_concentration_or_a_size(tmp_path):
    doc, sbml = document()
    rule = sbml.createRateRule()
    rule.setVariable("cell"), rule.setMath(math("0.3 * cell - 0.1"))
    sbml.getCompartment(0).setConstant(False)
    assert_solves_as_roadrunner(es.load(path := saved(doc, tmp_path)), path, np.linspace(0, 5, 11))
    sbml.getSpecies("B").setBoundaryCondition(True)
    rule.setVariable("B"), rule.setMath(math("A - 3 * B"))
    assert_solves_as_roadrunner(es.load(path := saved(doc, tmp_path)), path, np.linspace(0, 5, 11))
    rule = sbml.createRateRule()
    rule.setVariable("cell"), rule.setMath(math("1"))
    with pytest.raises(es.ModelError, match="rate rule for the concentration of 'B'"):
        es.load(saved(doc, tmp_path))
