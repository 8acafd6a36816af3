"""The northern Gulf tows of 2015, against gstat 2.1.6."""

import pandas as pd
import pytest

from geostrata import ReadOptions, run_grid
from geostrata.grids.fitting import fit_least_squares
from tests.helpers import real

MODELS = {
    "Exp": "exponential:nugget=0.5,psill=2,scale=40km",
    "Sph": "spherical:nugget=0.5,psill=2,scale=100km",
}


def reference(name):
    return pd.read_csv(real("surveys", "ngsl_kriging", f"ref_{name}.csv"))


def run(**options):
    folder = real("surveys", "ngsl_kriging")
    return run_grid(
        folder / "points.csv",
        value="cod",
        barrier=False,
        at=folder / "targets.csv",
        cell="20km",
        land="none",
        crs="EPSG:32620",
        reading=ReadOptions(input_crs="EPSG:32620"),
        **options,
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("name", "neighbours"), [("global", None), ("nmax16", 16)])
def test_predictions_variances_and_residuals(model, name, neighbours):
    result = run(variogram=MODELS[model], neighbours=neighbours)
    for own, file, columns in (
        (result.predictions, "kriging", ["prediction", "variance"]),
        (result.validation, "leave_one_out", ["observed", "prediction", "variance", "residual"]),
    ):
        theirs = reference(file).query("model == @model and neighbourhood == @name")
        assert own[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy(), abs=1e-6)


def test_empirical_variograms():
    own = run(lag="15km", cutoff="225km").empirical_variograms
    own, theirs = own[own["direction_deg"].isna()], reference("variogram")
    assert own["n_pairs"].tolist() == theirs["np"].tolist()
    assert own["lag_m"].to_numpy() / 1000 == pytest.approx(theirs["dist"], abs=1e-6)
    assert own["gamma"].to_numpy() == pytest.approx(theirs["gamma"], abs=1e-6)
    assert own["gamma_robust"].to_numpy() == pytest.approx(theirs["gamma_cressie"], abs=1e-6)


def test_fits_reach_a_criterion_no_worse():
    classes = reference("variogram")
    km, gamma, n = (classes[name].to_numpy() for name in ("dist", "gamma", "np"))
    for fit in reference("variogram_fit").itertuples():
        weight = {7: n / km**2, 1: n, 6: n / n}[fit.fit_method]
        own = fit_least_squares(MODELS[fit.model].split(":")[0], km * 1000, gamma, weight)
        assert weight @ (gamma - own.at(km * 1000)) ** 2 <= fit.sserr


def test_the_command_fits_with_the_weights_of_gstat():
    fitted = run(lag="15km", cutoff="225km", variogram="spherical").variograms.iloc[0]
    theirs = reference("variogram_fit").query("model == 'Sph' and fit_method == 7").iloc[0]
    assert fitted["scale_m"] / 1000 == pytest.approx(theirs["range_km_polished"], rel=1e-3)
