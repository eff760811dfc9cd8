"""The API reference is built from docstrings: each explains its arguments, and its examples run."""

import doctest
import inspect
import re

import pytest
from surface import arguments, public_objects

from pl_ml import load_campaign
from pl_ml.model.catalogue import description_of, model_names

PUBLIC = dict(public_objects())
WITH_EXAMPLES = [name for name, found in PUBLIC.items() if ">>>" in (found.__doc__ or "")]
SECTION = re.compile(r"^(?:Args|Keyword Args|Attributes):\n((?:(?: .*)?\n)+)", re.MULTILINE)
ENTRY = re.compile(r"^ {4}(\*{0,2}\w+)(?: \(.*?\))?:((?: .+)?(?:\n {5,}.+)*)", re.MULTILINE)


def explanations(function):
    sections = SECTION.findall(f"{inspect.getdoc(function)}\n")
    return {name: text for section in sections for name, text in ENTRY.findall(section) if text.strip()}


def unexplained(function):
    explained = explanations(function)
    # The keywords that describe a campaign are explained once, and other functions may refer to them.
    if any(name.startswith("**") and "load_campaign" in text for name, text in explained.items()):
        explained |= explanations(load_campaign)
    names = [argument.partition("=")[0].lstrip("*") for argument in arguments(function)]
    return [name for name in names if name not in explained]


def test_every_public_argument_is_explained():
    assert [name for name, found in PUBLIC.items() if not inspect.getdoc(found)] == []
    assert {name: missing for name, found in PUBLIC.items() if (missing := unexplained(found))} == {}


def test_an_argument_that_is_empty_or_only_mentioned_is_unexplained():
    def loss_db(distance_km, frequency_mhz, tx_height_m, *, rx_height_m=1.5):
        """The loss at `frequency_mhz`.

        Args:
            tx_height_m:
            distance_km: Path length in km,
                frequency_mhz: aside.

        Returns:
            rx_height_m: Not an argument here.
        """

    assert unexplained(loss_db) == ["frequency_mhz", "tx_height_m", "rx_height_m"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # No names are given, so an example must import all that it uses.
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert not runner.run(examples, out=report.append).failed, "".join(report)


def test_descriptions_of_models_stop_before_the_sections():
    assert [name for name in model_names() if re.search(r"Args:|>>>|\s\Z", description_of(name))] == []
    assert description_of("hata").endswith("18.33 log f.")
