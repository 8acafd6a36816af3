import numpy as np
import pandas as pd
import pytest

from geostrata import AmbiguousInputError, InputError, ReadOptions, read_table, run_catch
from geostrata.catch.landings import Gears
from tests.helpers import ROOT, cli, codes, message, real
from tests.jobs.fishery.tables import catch, fish, landings, sample

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def saved(tmp_path, text):
    (tmp_path / "landings.csv").write_text(text, "utf-8")
    return tmp_path / "landings.csv"


def tonnes(table, by):
    return table.groupby(by)["landed_t"].sum().to_dict()


def test_every_fault_is_named_with_its_tonnage_and_nothing_is_lost():
    rows = landings(
        {"landed_t": 100},
        {"gear": "kite", "landed_t": 7},
        {"area": "9Zz", "landed_t": 11},
        {"area": "4R", "landed_t": 13},
        {"landed_t": -2.5},
        {"year": 2019, "landed_t": 17},
        {"landed_t": None},
        {"year": None, "landed_t": 19},
        {"month": None, "landed_t": 23},
        {"gear": None, "landed_t": 29},
    )
    result = catch(rows)
    for code, said in {
        "unknown_gear": "row 2, 7.0 t: unknown gear (kite = 7.0 t)",
        "unknown_area": "(3, 4), 24.0 t: set aside, since the area is unknown (4R = 13.0 t, 9Zz",
        "negative_weight": "row 5, -2.5 t",
        "no_sample": "2019 (17.0 t)",
        "no_weight": "row 7",
        "no_year": "row 8, 19.0 t",
        "no_month": "row 9, 23.0 t",
        "no_gear": "row 10, 29.0 t",
    }.items():
        assert code in codes(result)
        assert said in message(result, code)
    assert tonnes(result.set_aside, "reason") == {
        "unknown_area": 24,
        "negative_weight": -2.5,
        "no_sample": 17,
        "no_weight": 0,
        "no_year": 19,
    }
    assert tonnes(result.allocation, "level") == {1: 100, 5: 36, 11: 23}
    assert result.years["read_t"].sum() == rows["landed_t"].sum()


def test_a_code_for_no_value_stops_the_run_until_it_is_declared(tmp_path):
    path = saved(
        tmp_path,
        "year,month,area,gear,landed_kg\n"
        + "".join(f"2021,6,4Rb,41,{kg}\n" for kg in (10, -9, 20)),
    )
    done = cli("catch", path, "--out", tmp_path / "o")
    assert done.exit_code == 2
    assert "row 3, column 'landed_kg': '-9' is negative (-0.009 t in all)" in done.stderr
    result = run_catch(path, reading=ReadOptions(missing=[-9]))
    assert result.landings_used["landed_t"].tolist() == [0.03]
    assert "row 3" in message(result, "no_weight")


def test_a_code_among_counts_of_fish_stops_the_run_until_it_is_declared():
    sampled = fish(*(sample(n, (3, 4, 6), (0.1, 0.2, 0.1), count=[10, -9, 20]) for n in "AB"))
    with pytest.raises(InputError, match=r"row 2, column 'count': '-9'.*ReadOptions\(missing="):
        catch(landings(), sampled)
    result = catch(landings(), sampled, reading=ReadOptions(missing=[-9]))
    assert result.catch_at_age["number"].tolist() == pytest.approx([10_000 / 3, 20_000 / 3])
    assert "2 rows (2, 5)" in message(result, "incomplete_fish")


def test_ziff_fields_and_codes(tmp_path):
    text = """date_deb;opano;engin;lht;pds_vif;cod_esp;port_deb;latit_gis;longit_gis
2021-11-20;4RB;31;65;1000;200;1;;
2021-11-21;4RB;31;64,9;2000;200;1;;
2021-11-21;4RU;25;40;3000;200;1;48,35;-58,9
2021-11-22;4R;41;30;4000;200;43102;;
2021-11-23;4RB;61;30;5000;200;1;;
2021-11-23;4RB;53;30;600;200;1;;
2021-11-23;4RB;31;;7000;200;1;;
"""
    result = run_catch(
        saved(tmp_path, text), ports=pd.DataFrame({"port": [43102], "area": ["4Ra"]})
    )
    assert tonnes(result.landings_used, ["area", "gear", "sector"]) == {
        ("4Rb", "large_seiner", "mobile"): 1,
        ("4Rb", "small_seiner", "mobile"): 2,
        ("4Rd", "tuck_seine", "mobile"): 3,
        ("4Ra", "gillnet", "fixed"): 4,
        ("4Rb", "trap", "fixed"): 5,
        ("4Rb", "other", "other"): 0.6,
        ("4Rb", "seiner", "mobile"): 7,
    }
    assert "row 8, 7.0 t" in message(result, "seiner_size")
    assert codes(result) == {"seiner_size"}


def test_every_real_ziff_code_is_known():
    listed = pd.read_csv(real("surveys", "dfo_code_tables", "ziff_gear.csv"), encoding="latin-1")
    assert [code for code in listed["engin"] if not Gears().knows(str(code))] == []


def test_the_users_gears_override_the_table():
    rows = landings({"gear": "42"}, {"gear": "25"}, {"gear": "Tuck seine"}, {"gear": "Palangre"})
    own = pd.DataFrame(
        {
            "engin": ["42", "25", "palangre"],
            "type": ["Gillnet", "tuck_seine", "line"],
            "secteur": [None, "fixe", "fixe"],
        }
    )
    result = run_catch(rows, gears=own)
    assert tonnes(result.landings_used, ["gear", "sector"]) == {
        ("gillnet", "fixed"): 1,
        ("line", "fixed"): 1,
        ("tuck_seine", "fixed"): 2,
    }
    pd.testing.assert_frame_equal(
        run_catch(rows, gears=result.gears).landings_used, result.landings_used
    )
    assert "much_other_gear" in codes(run_catch(rows))
    assert run_catch(rows, gears="none").landings_used["gear"].nunique() == 4


def test_sources_are_spliced_by_year_and_area_and_compared():
    main = landings(
        *({"year": y, "area": a, "landed_t": 10} for y in (1992, 1993) for a in ("4Rb", "4Sw"))
    )
    printed = landings(*({"year": y, "area": "4Rc", "landed_t": 15} for y in (1991, 1992, 1993)))
    result = run_catch(main, splice=[(printed, "1973-1992:4R")])
    assert tonnes(result.landings_used, ["year", "area"]) == {
        (1991, "4Rc"): 15,
        (1992, "4Rc"): 15,
        (1992, "4Sw"): 10,
        (1993, "4Rb"): 10,
        (1993, "4Sw"): 10,
    }
    assert result.sources[["year", "main_t", "source_t"]].to_numpy().tolist() == [
        [1992, 10, 15],
        [1993, 10, 15],
    ]
    assert tonnes(result.set_aside, "reason") == {"other_source": 25}
    in_french = run_catch(main, splice=[(printed, "1973-1992:4R")], lang="fr")
    pd.testing.assert_frame_equal(in_french.landings_used, result.landings_used)
    assert codes(result) == set()
    assert "4S (1992)" in message(run_catch(main, splice=[(printed, "-1992")]), "splice_gap")
    for scopes, said in (
        (["1990-1992", "1992:4R"], "two sources"),
        (["1992-1990"], "cannot cover"),
        (["1950"], "no landings"),
    ):
        with pytest.raises(InputError, match=said):
            run_catch(main, splice=[(printed, scope) for scope in scopes])


def test_a_corrected_total_and_bait_follow_the_original_proportions():
    seiner = {"gear": "large seiner"}
    rows = landings(
        {**seiner, "landed_t": 10},
        {**seiner, "month": 11, "area": "4Rd", "landed_t": 30},
        {"landed_t": 8},
        {"gear": "trap", "landed_t": 2},
    )
    totals = pd.DataFrame({"year": [2021], "gear": "Grand senneur", "landed_t": 100})
    bait = pd.DataFrame({"year": [2021], "gear": "fixe", "area": "4R", "landed_kg": 5000})
    result = catch(rows, totals=totals, bait=bait)
    assert result.allocation[
        ["reported_t", "correction_t", "bait_t", "landed_t"]
    ].to_numpy().tolist() == [[8, 0, 4, 12], [10, 15, 0, 25], [2, 0, 1, 3], [30, 45, 0, 75]]
    assert result.catch_at_age["catch_t"].sum() == pytest.approx(115)
    with pytest.raises(InputError, match="row 1: no landings have this year"):
        catch(rows, bait=bait.assign(year=2020))
    with pytest.raises(InputError, match="another row corrects the same"):
        catch(rows, totals=pd.concat([totals, totals.assign(gear="mobile")]))


def test_outside_catches_are_shared_by_fixed_gear_landings():
    rows = landings(
        {"area": "4Tm", "landed_t": 30},
        {"area": "4Tn", "gear": "tuck", "landed_t": 500},
        {"area": "4Th", "landed_t": 10},
        {"area": "4Vn", "gear": "tuck", "landed_t": 8},
        {"area": "4Vn", "year": 2020},
    )
    result = catch(rows, fish(fish(), fish().assign(year=2020)), regions="4T")
    assert tonnes(result.landings_by_region, "region") == {"north": 536, "south": 12, "outside": 1}
    at_age = result.catch_at_age_by_region.groupby("region")["catch_t"].sum()
    assert at_age.to_dict() == pytest.approx({"north": 536, "south": 12, "outside": 1})
    assert "2020" in message(result, "unshared_catch")
    own = pd.DataFrame({"area": ["4T", "4Th"], "region": ["gulf", "outside"]})
    assert tonnes(run_catch(rows, regions=own).landings_by_region, "region") == {
        "gulf": 540,
        "none": 9,
    }


def test_a_column_a_month(tmp_path):
    text = "Année;Zone;Engin;janv.;Févr.;août;Total\n"
    text += "2021;4Rb;filet;1,5;-;2;3,5\n2021;4Rb;Total;1,5;;2;3,5\n"
    result = run_catch(saved(tmp_path, text))
    assert tonnes(result.landings_used, "month") == {1: 1.5, 8: 2}
    assert codes(result) == {"total_rows", "landings_unit"}
    in_kg = run_catch(saved(tmp_path, text), reading=ReadOptions(columns={"landed_kg": "columns"}))
    assert tonnes(in_kg.landings_used, "month") == {1: 0.0015, 8: 0.002}
    result = run_catch(
        saved(tmp_path, "year,area,gear,May (kg),June (kg),total\n2021,4Rb,41,500,700,1500\n")
    )
    assert tonnes(result.landings_used, "month") == {5: 0.5, 6: 0.7}
    assert codes(result) == {"wrong_total"}
    with pytest.raises(InputError, match="row 2, column 'Feb': 'x' is not a number"):
        run_catch(saved(tmp_path, "year,area,gear,Jan,Feb\n2021,4Rb,41,1,x\n"))
    with pytest.raises(AmbiguousInputError, match=r"ReadOptions\(decimal="):
        run_catch(saved(tmp_path, 'year,area,gear,Jan,Feb\n2021,4Rb,41,1,"1,234"\n'))


def test_a_remark_that_starts_with_total_is_no_total():
    rows = landings({"note": "total weight estimated"}, {"gear": "Total fixe"}, {"note": "TOTAL"})
    assert run_catch(rows).landings_used["landed_t"].tolist() == [1]


def test_two_splits_of_the_same_landings_are_refused():
    table = pd.DataFrame({"year": [2021], "gillnet_t": 1, "trap_t": 2, "4Ra_t": 2, "4Rb_t": 1})
    with pytest.raises(AmbiguousInputError, match=r"'gillnet_t' and '4Ra_t' .* twice"):
        run_catch(table)


def test_months_by_name():
    rows = landings({"month": "Mai"}, {"month": "déc."}, {"month": "7"})
    assert run_catch(rows).landings_used["month"].tolist() == [5, 7, 12]


def test_a_21b_file_gives_divisions_and_no_effort(tmp_path):
    header = f"Year,Country,GearCode,Tonnage,MainSpecies,Divcode,Code,Effort,Month_NK,{MONTHS}\n"
    rows = [(30, 41, 202, 4), (30, 41, 2, 900), (40, 43, 202, 0), (40, 43, 101, 50)]
    text = header + "".join(
        f"2021,3,{g},1,30,{d},{s},9,{nk},0,0,0,0,0,7,0,0,0,0,0,0\n" for g, d, s, nk in rows
    )
    with pytest.raises(InputError, match=r"several species.*ReadOptions\(where=\{.species.:"):
        run_catch(saved(tmp_path, text))
    result = catch(saved(tmp_path, text), reading=ReadOptions(where={"species": "202"}))
    assert result.allocation.fillna({"month": 0})[
        ["month", "area", "gear", "landed_t", "level"]
    ].to_numpy().tolist() == [
        [6, "4R", "seiner", 7, 5],
        [6, "4T", "gillnet", 7, 14],
        [0, "4R", "seiner", 4, 13],
    ]


def test_the_raw_21b_files_give_the_reference_tonnes():
    folder = real("surveys", "nafo_21b")
    ours = pd.concat([read_table(path, "landings") for path in sorted(folder.glob("NAFO*.txt"))])
    names = {
        "101": "cod",
        "103": "redfish",
        "118": "greenland_halibut",
        "202": "herring",
        "204": "mackerel",
    }
    ours["species"] = ours["species"].map(names)
    reference = pd.read_csv(folder / "landings.csv").rename(columns={"division": "area"})
    unlisted = "21B-" + reference["gear_code"].astype(str)
    reference["gear"] = reference["gear"].str[:3].str.rstrip("*").fillna(unlisted)
    keys = ["species", "year", "month", "area", "gear"]
    assert tonnes(ours, keys) == tonnes(reference, keys)
    assert ours["landed_t"].sum() == 1_379_262


def test_real_herring_landings_count_no_total_twice():
    path = real("surveys", "gulf_raw_files", "herring_landings_2025.csv")
    printed = pd.read_csv(path, thousands=",").query("stock != 'Total'").groupby("year__année")
    result = run_catch(path)
    ours = result.years.set_index("year")["landed_t"]
    assert np.abs(ours - printed["4tvn_total"].sum()).max() <= 2
    assert tonnes(result.landings_used, "area")["4Vn"] == printed["4vn_total"].sum().sum()
    assert "48 rows" in message(result, "total_rows")


@pytest.mark.parametrize(("name", "column", "n"), [("gear", "gear", 6), ("unit_area", "area", 4)])
def test_the_published_tables_of_4r_read_as_printed(name, column, n):
    path = ROOT / "data" / "published" / f"landings_4r_by_{name}.csv"
    result = run_catch(path)
    assert result.landings_used[column].nunique() == n
    assert np.abs(result.years["landed_t"] - pd.read_csv(path)["total_t"]).max() <= 2


def test_a_gear_table_may_name_types_and_sectors_in_french():
    rows = landings({"gear": "42"}, {"gear": "51"}, {"gear": "Chalut de fond"})
    table = pd.DataFrame(
        {"gear": ["42", "51"], "type": ["Filet maillant", "palangre"], "sector": "engin fixe"}
    )
    read = run_catch(rows, gears=table).gears
    assert read[["type", "sector"]].to_numpy().tolist() == [
        ["gillnet", "fixed"],
        ["palangre", "fixed"],
        ["other", "other"],
    ]


@pytest.mark.parametrize("narrowing", [{"month": "mai"}, {"saison": "Printemps"}])
def test_a_total_for_part_of_the_year_leaves_the_rest(narrowing):
    rows = landings({"month": 5, "landed_t": 100}, {"month": 9, "landed_t": 900})
    total = pd.DataFrame([{"year": 2021, "landed_t": 120, **narrowing}])
    assert tonnes(run_catch(rows, totals=total).landings_used, "month") == {5: 120, 9: 900}
    assert tonnes(run_catch(rows, bait=total).landings_used, "month") == {5: 220, 9: 900}
    assert "drastic_total" in codes(run_catch(rows, totals=total[["year", "landed_t"]]))


def test_bait_that_falls_on_an_unknown_area_is_named():
    bait = pd.DataFrame({"year": [2021], "landed_t": 1})
    assert "0.500 t" in message(
        run_catch(landings({}, {"area": "4R"}), bait=bait), "change_set_aside"
    )


def test_printed_headers_of_sectors_spans_and_sizes(tmp_path):
    with pytest.raises(AmbiguousInputError, match="'fixed_t' may be the sum"):
        run_catch(saved(tmp_path, "year,area,gillnet_t,trap_t,fixed_t\n2021,4Rb,1,2,3\n"))
    text = "year,area,gillnet_t,trap_t,fixed_t\n2020,4Rb,,,5\n2021,4Rb,1,2,\n"
    assert tonnes(run_catch(saved(tmp_path, text)).landings_used, "year") == {2020: 5, 2021: 3}
    text = "year,area,Senneurs < 65 pi (t),Senneurs > 65 pi (t)\n2021,4Rb,1,2\n"
    by_gear = tonnes(run_catch(saved(tmp_path, text)).landings_used, "gear")
    assert by_gear == {"small_seiner": 1, "large_seiner": 2}
    text = "year,area,gear,Jan-Mar (t),Apr (t)\n2021,4Rb,trap,1,2\n"
    result = run_catch(saved(tmp_path, text))
    assert tonnes(result.landings_used, "month") == {4: 2}
    assert "1.0 t" in message(result, "no_month")


def test_a_division_beside_a_blank_unit_area_keeps_a_port_from_moving_the_catch():
    rows = landings({}, {"area": None, "landed_t": 5}).assign(div="4R", port="Souris")
    result = run_catch(rows, ports=pd.DataFrame({"port": ["Souris"], "area": "4Tg"}))
    assert tonnes(result.set_aside, "area") == {"4R": 5}


def test_a_spawning_group_with_two_names_is_one():
    sampled = fish(sample("A", group="fall"), sample("B", group="Automne"))
    old = pd.DataFrame({"year": 2021, "group": "automne", "age": [3, 6], "number": 2500})
    result = catch(sampled=sampled, raising="numbers", against=old)
    assert result.catch_at_age["group"].tolist() == ["fall", "fall"]
    assert result.comparison["log_ratio"].tolist() == pytest.approx([0, 0], abs=1e-9)


def test_a_splice_is_written_in_python_as_in_the_shell(tmp_path):
    landings({"landed_t": 7}).to_csv(tmp_path / "old.csv", index=False)
    years = run_catch(landings(), splice=f"{tmp_path / 'old.csv'}=2021:4R").years
    assert years[["read_t", "landed_t", "set_aside_t"]].to_numpy().tolist() == [[7, 7, 0]]
