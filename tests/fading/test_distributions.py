from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats
from simulated import physical

import pl_ml
from pl_ml.fading import distribution, moments, simulate
from pl_ml.fading.families import FAMILIES

R = np.linspace(0.02, 2.5, 60)
# Tables 4.2 to 4.11 of Pinheiro (2012).
THESIS = pd.read_csv(Path(__file__).with_name("pinheiro_parameters.csv"))
EXAMPLES = {
    "rayleigh": {},
    "rice": {"k": 4},
    "nakagami": {"m": 2.5},
    "weibull": {"alpha": 3},
    "kappa-mu": {"kappa": 3, "mu": 1.5},
    "alpha-mu": {"alpha": 1.5, "mu": 2.3},
    "eta-mu": {"eta": 0.1, "mu": 0.8},
    "hoyt": {"q": 0.4},
}


@pytest.mark.parametrize("row", list(THESIS.itertuples()), ids=lambda row: f"route-{row.route}")
def test_the_estimators_give_the_dissertations_tables(row):
    stacy = stats.gengamma(row.alpha_mu_mu, row.alpha)
    power = stats.ncx2(2 * row.kappa_mu_mu, 2 * row.kappa * row.kappa_mu_mu)
    given = moments.Moments(
        stacy.mean() / stacy.moment(2) ** 0.5,
        power.moment(2) / power.mean() ** 2,
        power.moment(3) / power.mean() ** 3,
    )
    names = ("rice", "nakagami", "weibull", "kappa-mu", "alpha-mu")
    found = [value for name in names for value in FAMILIES[name].from_moments(given)]
    assert found == pytest.approx(row[2:], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "parameters", "same"),
    [
        ("rayleigh", {}, stats.rayleigh(scale=0.5**0.5)),
        ("rice", {"k": 4}, stats.rice(8**0.5, scale=0.1**0.5)),
        ("rice", {"k": 0}, stats.nakagami(1)),
        ("nakagami", {"m": 0.7}, stats.nakagami(0.7)),
        ("weibull", {"alpha": 3}, stats.weibull_min(3, scale=special.gamma(5 / 3) ** -0.5)),
        ("kappa-mu", {"kappa": 4, "mu": 1}, stats.rice(8**0.5, scale=0.1**0.5)),
        ("kappa-mu", {"kappa": 1e-9, "mu": 2.5}, stats.nakagami(2.5)),
        ("kappa-mu", {"kappa": 1e-9, "mu": 300}, stats.nakagami(300)),
        ("alpha-mu", {"alpha": 3, "mu": 1}, stats.weibull_min(3, scale=special.gamma(5 / 3) ** -0.5)),
        ("alpha-mu", {"alpha": 2, "mu": 2.5}, stats.nakagami(2.5)),
        ("alpha-mu", {"alpha": 2, "mu": 1}, stats.rayleigh(scale=0.5**0.5)),
        ("eta-mu", {"eta": 1 - 1e-9, "mu": 1.25}, stats.nakagami(2.5)),
        ("hoyt", {"q": 1 - 1e-9}, stats.rayleigh(scale=0.5**0.5)),
    ],
)
def test_special_cases_coincide(name, parameters, same):
    ours = distribution(name, **parameters)
    assert np.allclose(ours.pdf(R), same.pdf(R), rtol=1e-5)
    assert np.allclose(ours.cdf(R), same.cdf(R), rtol=1e-5)
    assert np.allclose(ours.ppf([1e-4, 0.5]), same.ppf([1e-4, 0.5]), rtol=1e-5)


def test_hoyt_is_its_textbook_density():
    q2 = 0.4**2
    textbook = (
        (1 + q2)
        / 0.4
        * R
        * np.exp(-((1 + q2) ** 2) / (4 * q2) * R**2)
        * special.i0((1 - q2**2) / (4 * q2) * R**2)
    )
    assert np.allclose(distribution("hoyt", q=0.4).pdf(R), textbook)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *EXAMPLES.items(),
        *(("kappa-mu", {"kappa": kappa, "mu": mu}) for kappa in (0.01, 30, 1000) for mu in (0.6, 8, 200)),
        ("rice", {"k": 1000}),
        ("eta-mu", {"eta": 0.001, "mu": 40}),
        ("eta-mu", {"eta": 5, "mu": 0.3}),
        ("hoyt", {"q": 0.01}),
    ],
)
def test_each_density_is_finite_has_unit_power_and_integrates_to_its_cdf(name, parameters):
    law = distribution(name, **parameters)
    r = np.union1d(np.geomspace(1e-9, 12, 100_001), np.linspace(0.99, 1.01, 5000))
    density = law.pdf(r)
    assert np.isfinite(law.pdf([0, 1e-300, 1e3, *r[::1000]])).all()
    assert integrate.simpson(density, x=r) == pytest.approx(1, abs=1e-6)
    assert integrate.simpson(density * r**2, x=r) == pytest.approx(1, abs=1e-6)
    shares = [1e-5, 0.01, 0.5, 0.99]
    below = np.interp(law.ppf(shares), r, integrate.cumulative_trapezoid(density, r, initial=0))
    assert below == pytest.approx(shares, rel=5e-3)


@pytest.mark.parametrize(("name", "parameters"), EXAMPLES.items())
def test_samples_follow_the_distribution(name, parameters):
    law = distribution(name, **parameters)
    assert stats.kstest(law.rvs(3000, random_state=0), law.cdf).pvalue > 0.01
    envelope = simulate(name, 100_000, step_wavelengths=0.3, **parameters)
    shares = np.array([0.01, 0.1, 0.5, 0.9])
    assert np.quantile(envelope, shares) == pytest.approx(law.ppf(shares), rel=0.04)


def test_simulated_fading_is_seeded_and_has_clarkes_correlation():
    power = simulate("rayleigh", 400_000, seed=1) ** 2
    lags = np.arange(1, 30)
    found = [np.corrcoef(power[:-lag], power[lag:])[0, 1] for lag in lags]
    assert found == pytest.approx(special.j0(2 * np.pi * 0.05 * lags) ** 2, abs=0.02)
    assert np.array_equal(simulate("hoyt", 50, q=0.5, seed=1), simulate("hoyt", 50, q=0.5, seed=1))
    assert not np.array_equal(simulate("hoyt", 50, q=0.5, seed=1), simulate("hoyt", 50, q=0.5, seed=2))


@pytest.mark.parametrize(
    ("name", "truth", "model"),
    [
        ("rice", {"k": 4}, {"kappa": 4}),
        ("nakagami", {"m": 3}, {"clusters": 3}),
        ("weibull", {"alpha": 3}, {"alpha": 3}),
        ("kappa-mu", {"kappa": 2, "mu": 1}, {"kappa": 2}),
        ("alpha-mu", {"alpha": 1.5, "mu": 2}, {"alpha": 1.5, "clusters": 2}),
        ("eta-mu", {"eta": 0.1, "mu": 1}, {"eta": 0.1, "clusters": 2}),
        ("hoyt", {"q": 0.4}, {"eta": 0.16}),
    ],
)
def test_parameters_are_recovered_from_sums_of_gaussians(name, truth, model):
    fits = pl_ml.analyse_fading(
        physical(200_000, **model), unit="amplitude", distributions=name
    ).fits.set_index("method")
    assert fits.loc["ml", list(truth)].to_dict() == pytest.approx(truth, rel=0.05)
    # Their moment estimators rest on the sixth moment, which scatters by more; docs/fading.md has the figures.
    if name not in ("kappa-mu", "eta-mu"):
        assert fits.loc["moments", list(truth)].to_dict() == pytest.approx(truth, rel=0.05)


@pytest.mark.slow
def test_a_flat_likelihood_is_still_climbed_to_its_top():
    """Here κ scatters by 4% at best, and this sample's likeliest is 9% off. scipy's own search must find no better."""
    envelope = physical(200_000, kappa=1.5, clusters=2)
    fit = pl_ml.analyse_fading(envelope, unit="amplitude", distributions="kappa-mu").fits.iloc[0]

    def cost(pair):
        kappa, mu = pair
        return -stats.ncx2.logpdf(envelope**2, 2 * mu, 2 * kappa * mu, scale=0.5 / mu / (1 + kappa)).sum()

    best = optimize.minimize(cost, [1.5, 2], method="Nelder-Mead", options={"xatol": 2e-3, "fatol": 0.01})
    assert [fit.kappa, fit.mu] == pytest.approx(best.x, rel=0.01)


@pytest.mark.parametrize(("eta", "mu"), [(0.05, 1), (0.2, 0.7), (0.6, 2)])
def test_eta_mu_comes_back_from_its_exact_moments(eta, mu):
    law = distribution("eta-mu", eta=eta, mu=mu)
    assert moments.eta_mu(
        moments.Moments(*(law.expect(lambda r, n=n: r**n) for n in (1, 4, 6)))
    ) == pytest.approx((eta, mu), rel=1e-4)
