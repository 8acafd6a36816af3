"""The report's section on each kind of calibration."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from geostrata.jobs.result import ConsoleTable, Summary
from geostrata.language import N_, number, rounded, tr
from geostrata.notes import WHOLE
from geostrata.report.parts import Headline, Section, Table, table
from geostrata.report.units import FISH, unit_from_name

Tables = Mapping[str, pd.DataFrame]
Options = Mapping[str, Any]
_MOST_LENGTHS = 25
_MOST_HEADLINES = 6
_COLUMNS = {
    "model": N_("Model"), "log_likelihood": N_("Log-likelihood"),
    "n_parameters": N_("Parameters"), "delta_aic": N_("AIC above the lowest"),
    "fit": N_("Fit"), "length_cm": N_("Length (cm)"), "rho": "ρ",
    "se_log_rho": N_("SE of log ρ"), "ci_low": N_("Lower 95%"), "ci_high": N_("Upper 95%"),
    "power": N_("Power"), "dispersion": N_("Dispersion"),
    "sd_unit": N_("SD between sites and periods"), "soak_h": N_("Soak time (h)"),
    "relative_rate": N_("Relative catch rate"), "year": N_("Year"), "region": N_("Region"),
    "index": N_("Index"), "se": N_("SE"), "raw_mean": N_("Raw mean"),
    "standard_effort": N_("Standardised effort"), "n_rows": N_("Rows"),
    "n_zero": N_("Zero catches"), "n_no_effort": N_("No effort"),
    "explained_share": N_("Explained"), "n_days": N_("Days"),
    "n_empty_days": N_("Empty days"), "n_panels": N_("Panels"), "n_meshes": N_("Meshes"),
    "mean": N_("Fish per day"), "proportion": N_("Proportion"),
    "selectivity": N_("Selectivity"),
}  # fmt: skip
_FITS = {
    "chosen": N_("chosen"), "converged": N_("converged"),
    "no_maximum": N_("did not converge"), "not_identified": N_("no finite estimate"),
    "few_lengths": N_("too few lengths"),
}  # fmt: skip
_SOAK_MODELS = {
    "none": N_("no effect"),
    "linear": N_("line"),
    "smooth": N_("smooth"),
}
_ZEROS = {
    "leave-out": N_(
        "The log catch rate is fitted by least squares. Trips with no catch are left out."
    ),
    "keep": N_("The catch rate is fitted by a quasi-Poisson model, which keeps empty trips."),
}


def _table(rows: pd.DataFrame, columns: str, file: str, caption: str = "") -> Table:
    if "region" in rows and (rows["region"] == WHOLE).all():
        rows = rows.drop(columns="region")
    shown = " ".join(name for name in columns.split() if name in rows)
    return table(rows, shown, file, caption, {name: tr(said) for name, said in _COLUMNS.items()})


def _models(rows: pd.DataFrame) -> Table:
    fit = rows["problem"].fillna("converged").mask(rows["chosen"], "chosen")
    rows = rows.assign(
        fit=[tr(_FITS[own]) for own in fit],
        delta_aic=rows["delta_aic"].round(2),
        model=[tr(_SOAK_MODELS.get(own, own)) for own in rows["model"]],
        log_likelihood=[number(v, ",.2f") if pd.notna(v) else "–" for v in rows["loglik"]],
    )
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
        one=row["to_gear"],
        other=row["from_gear"],
        length=row["length_cm"],
    )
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
        heading=tr("Paired tows"),
        method=[method],
        headlines=[_headline(name, row, "rho"), Headline(tr("Model"), row["model"], counted)],
        tables=[_models(tables["models"]), curve],
    )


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
        heading=tr("Hooks"),
        headlines=[_headline(name, row, "rho")],
        method=[method],
        tables=[curve, _models(tables["models"])],
    )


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
        heading=tr("Soak time"),
        headlines=[_headline(name, row, "relative_rate")],
        method=[method],
        tables=[_models(tables["models"]), _table(rows[::4], columns, "soak.csv", tr("Soak time"))],
    )


def _cpue(tables: Tables, options: Options) -> Section:
    rows, unit = tables["index"], tr("kg per haul of a standard net")
    headlines = [
        _headline(
            ", ".join(str(own) for own in (unit, row["region"], row["year"]) if own != WHOLE),
            row,
            "index",
        )
        for _, row in rows.dropna(subset="index").groupby("region").tail(1).iterrows()
    ]
    method = tr(
        "Effort is in hauls of a net of 14 fathoms. The index is each year's catch rate at the "
        "mean effect of the areas and weeks, in weeks {first} to {last}. Trips with no effort "
        "count in the catch only.",
        first=options["weeks"][0],
        last=options["weeks"][1],
    )
    columns = (
        "year region index se cv ci_low ci_high raw_mean standard_effort n_rows n_zero n_no_effort"
    )
    models = _table(
        tables["models"], "region n_rows n_parameters explained_share", "models.csv", tr("Models")
    )
    return Section(
        heading=tr("Catch rates"),
        headlines=headlines[:_MOST_HEADLINES],
        tables=[_table(rows, columns, "index.csv"), models],
        method=[f"{method} {tr(_ZEROS[options['zeros']])}"],
    )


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


_RANKING = ["model", "loglik", "n_parameters", "delta_aic", "converged"]
_LIMITS = ["rho", "ci_low", "ci_high"]


def summarise_tows(result: Any, options: Any) -> Summary:
    """Show the models, and the efficiency at some ten lengths."""
    yield ConsoleTable(result.models[_RANKING].round(2), tr("Models"), "models.csv")
    some = result.efficiency[:: len(result.efficiency) // 10 + 1]
    columns = ["from_gear", "to_gear", "length_cm", *_LIMITS]
    yield ConsoleTable(some[columns], tr("Relative efficiency"), "efficiency.csv")


def summarise_hooks(result: Any, options: Any) -> Summary:
    """Show the efficiency at age."""
    columns = ["from_gear", "to_gear", "age", *_LIMITS]
    yield ConsoleTable(result.efficiency[columns], tr("Relative efficiency"), "efficiency.csv")


def summarise_soak(result: Any, options: Any) -> Summary:
    """Show the models, and the catch rate at some soak times."""
    yield ConsoleTable(result.models[_RANKING].round(2), tr("Models"), "models.csv")
    yield ConsoleTable(result.soak[::6], tr("Soak time"), "soak.csv")


def summarise_cpue(result: Any, options: Any) -> Summary:
    """Show the index."""
    columns = "year region index se ci_low ci_high raw_mean n_rows n_zero n_no_effort"
    yield ConsoleTable(result.index[columns.split()], tr("Index"), "index.csv")


def summarise_nets(result: Any, options: Any) -> Summary:
    """Show what each year caught."""
    yield ConsoleTable(result.years, tr("Experimental gillnets"), "years.csv")


def nets_unit(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    """Find a column's unit, for the workbook."""
    return tr("fish per day") if column == "mean" else unit_from_name(column)


def _cpue_unit(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    if column == "standard_effort":
        return tr("standard hauls")
    if "index" in table and column in ("index", "se", "ci_low", "ci_high", "raw_mean"):
        return tr("{unit} per standard haul", unit=tr(FISH) if "age" in table else "kg")
    return None


def cpue_unit(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    """Find a column's unit, for the workbook."""
    return _cpue_unit(column, table, record) or unit_from_name(column)
