"""The report's section on each kind of calibration."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from geostrata.language import later, number, tr
from geostrata.notes import WHOLE
from geostrata.report.numbers import rounded
from geostrata.report.parts import Headline, Section, Table, table

Tables = Mapping[str, pd.DataFrame]
Options = Mapping[str, Any]
_MOST_LENGTHS = 25
_MOST_HEADLINES = 6
_COLUMNS = {
    "model": later("Model"), "log_likelihood": later("Log-likelihood"),
    "n_parameters": later("Parameters"), "delta_aic": later("AIC above the lowest"),
    "fit": later("Fit"), "length_cm": later("Length (cm)"), "rho": "ρ",
    "se_log_rho": later("SE of log ρ"), "ci_low": later("Lower 95%"), "ci_high": later("Upper 95%"),
    "power": later("Power"), "dispersion": later("Dispersion"),
    "sd_unit": later("SD between sites and periods"), "soak_h": later("Soak time (h)"),
    "relative_rate": later("Relative catch rate"), "year": later("Year"), "region": later("Region"),
    "index": later("Index"), "se": later("SE"), "raw_mean": later("Raw mean"),
    "standard_effort": later("Standardised effort"), "n_rows": later("Rows"),
    "n_zero": later("Zero catches"), "n_no_effort": later("No effort"),
    "explained_share": later("Explained"), "n_days": later("Days"),
    "n_empty_days": later("Empty days"), "n_panels": later("Panels"), "n_meshes": later("Meshes"),
    "mean": later("Fish per day"), "proportion": later("Proportion"),
    "selectivity": later("Selectivity"),
}  # fmt: skip
_FITS = {
    "chosen": later("chosen"), "converged": later("converged"),
    "no_maximum": later("did not converge"), "not_identified": later("no finite estimate"),
    "few_lengths": later("too few lengths"),
}  # fmt: skip
_SOAK_MODELS = {"none": later("no effect"), "linear": later("line"), "smooth": later("smooth")}
_ZEROS = {
    "leave-out": later(
        "The log catch rate is fitted by least squares. Trips with no catch are left out."
    ),
    "keep": later("The catch rate is fitted by a quasi-Poisson model, which keeps empty trips."),
}


def _table(rows: pd.DataFrame, columns: str, file: str, caption: str = "") -> Table:
    if "region" in rows and (rows["region"] == WHOLE).all():
        rows = rows.drop(columns="region")
    shown = " ".join(name for name in columns.split() if name in rows)
    return table(rows, shown, file, caption, {name: tr(said) for name, said in _COLUMNS.items()})


def _models(rows: pd.DataFrame) -> Table:
    fit = rows["problem"].fillna("converged").mask(rows["chosen"], "chosen")
    rows = rows.assign(
        fit=[tr(_FITS[own]) for own in fit], delta_aic=rows["delta_aic"].round(2),
        model=[tr(_SOAK_MODELS.get(own, own)) for own in rows["model"]],
        log_likelihood=[number(v, ",.2f") if pd.notna(v) else "–" for v in rows["loglik"]],
    )  # fmt: skip
    columns = "model fit log_likelihood n_parameters delta_aic power dispersion sd_unit"
    return _table(rows, columns, "models.csv", tr("Models"))


def _headline(name: str, row: pd.Series, column: str) -> Headline:
    limits = tr(
        "95% limits {low} to {high}", low=rounded(row["ci_low"]), high=rounded(row["ci_high"])
    )
    return Headline(name, rounded(row[column]), limits)


def _tows(tables: Tables, options: Options) -> Section:
    rows, fish = tables["efficiency"], tables["residuals"]
    usual_cm = fish["length_cm"].repeat(fish["count_a"] + fish["count_b"]).median()
    row = rows.loc[(rows["length_cm"] - usual_cm).abs().idxmin()]
    name = tr(
        "{one} over {other}, at {length:g} cm",
        one=row["to_gear"], other=row["from_gear"], length=row["length_cm"],
    )  # fmt: skip
    counted = tr("Stations with fish: {n:,}", n=fish["station"].nunique())
    some = rows[:: len(rows) // _MOST_LENGTHS + 1]
    columns = "length_cm rho se_log_rho ci_low ci_high"
    curve = _table(some, columns, "efficiency.csv", tr("Relative efficiency"))
    method = tr(
        "One gear's share of the fish at each station and length is binomial (BI) or beta-binomial "
        "(BB). Random effects are integrated out by the Laplace approximation, and the lowest AIC "
        "among the models that converged is chosen. ρ is that of a typical station. Its limits "
        "are by the delta method, and leave out the choice of model."
    )
    return Section(
        heading=tr("Paired tows"), method=[method],
        headlines=[_headline(name, row, "rho"), Headline(tr("Model"), row["model"], counted)],
        tables=[_models(tables["models"]), curve],
    )  # fmt: skip


def _hooks(tables: Tables, options: Options) -> Section:
    rows = tables["efficiency"]
    row = rows.set_index("age").loc[(age := tables["units"].groupby("age")["catch"].sum().idxmax())]
    name = tr(
        "{one} over {other}, at age {age}", one=row["to_gear"], other=row["from_gear"], age=age
    )
    method = tr(
        "Catch at age per hook follows a Tweedie distribution, by hook and age, with a random "
        "effect for each site and week that had both hooks. Standard errors allow for the "
        "likeness of the ages within a set."
    )
    columns = "age rho se_log_rho ci_low ci_high"
    curve = _table(rows, columns, "efficiency.csv", tr("Relative efficiency"))
    return Section(
        heading=tr("Hooks"), headlines=[_headline(name, row, "rho")], method=[method],
        tables=[curve, _models(tables["models"])],
    )  # fmt: skip


def _soak(tables: Tables, options: Options) -> Section:
    rows, soaks = tables["soak"], tables["residuals"]["soak_h"]
    row = rows.loc[(rows["soak_h"] - soaks.quantile(0.9)).abs().idxmin()]
    name = tr(
        "Catch at {long:.3g} h over that at {usual:.3g} h", long=row["soak_h"], usual=soaks.median()
    )
    method = tr(
        "The log catch rate is a smooth of soak time, with a random effect for each site and "
        "month. A curve that levels off shows that the gear stops fishing. No index is adjusted."
    )
    columns = "soak_h relative_rate ci_low ci_high"
    return Section(
        heading=tr("Soak time"), headlines=[_headline(name, row, "relative_rate")], method=[method],
        tables=[_models(tables["models"]), _table(rows[::4], columns, "soak.csv", tr("Soak time"))],
    )  # fmt: skip


def _cpue(tables: Tables, options: Options) -> Section:
    rows, unit = tables["index"], tr("kg per haul of a standard net")
    headlines = [
        _headline(
            ", ".join(str(own) for own in (unit, row["region"], row["year"]) if own != WHOLE),
            row, "index",
        )
        for _, row in rows.dropna(subset="index").groupby("region").tail(1).iterrows()
    ]  # fmt: skip
    method = tr(
        "Effort is in hauls of a net of 14 fathoms. The index is each year's catch rate at the "
        "mean effect of the areas and weeks, in weeks {first} to {last}. Trips with no effort "
        "count in the catch only.",
        first=options["weeks"][0], last=options["weeks"][1],
    )  # fmt: skip
    columns = (
        "year region index se cv ci_low ci_high raw_mean standard_effort n_rows n_zero n_no_effort"
    )
    models = _table(
        tables["models"], "region n_rows n_parameters explained_share", "models.csv", tr("Models")
    )
    return Section(
        heading=tr("Catch rates"), headlines=headlines[:_MOST_HEADLINES],
        tables=[_table(rows, columns, "index.csv"), models],
        method=[f"{method} {tr(_ZEROS[options['zeros']])}"],
    )  # fmt: skip


def _nets(tables: Tables, options: Options) -> Section:
    years = tables["years"]
    shown = [_table(years, "year region n_days n_empty_days n_panels n_meshes mean", "years.csv")]
    for name, column, caption in (
        ("proportions_at_age", "proportion", tr("Proportions at age in the last year")),
        (
            "selectivity_at_age",
            "selectivity",
            tr("Mean selectivity of the meshes in the last year"),
        ),
    ):
        if (rows := tables.get(name)) is not None:
            rows = rows[(rows["year"] == rows["year"].max()) & (rows.get("mesh", WHOLE) == WHOLE)]
            shown.append(_table(rows, f"year region age {column}", f"{name}.csv", caption))
    method = tr(
        "Catches at length are summed over the meshes of a day and region, averaged over the "
        "year's days, and aged by a key. They give proportions, not abundance. Selectivity at age "
        "is a mesh's mean selectivity over the lengths of that age, once the selection by the "
        "gear that caught the aged fish is undone."
    )
    days = Headline(tr("Days fished"), number(int(years["n_days"].sum())))
    return Section(
        heading=tr("Experimental gillnets"), headlines=[days], tables=shown, method=[method]
    )


SECTIONS: dict[str, Callable[[Tables, Options], Section]] = {
    "tows": _tows, "hooks": _hooks, "soak": _soak, "cpue": _cpue, "nets": _nets,
}  # fmt: skip
