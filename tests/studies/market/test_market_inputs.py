import json

import pytest

from runtime.errors import InputError
from runtime.storage import csv_text
from studies.market.adjustments import enrolment_table
from studies.market.geography import read_map
from studies.market.labels import label_order
from studies.market.regions import compare_regions, totals_by
from tests.studies.market.markets import CURRENT, MEAN_COST, MEMBERS, NEW, market_config, study_of, summary_of


@pytest.mark.parametrize("method", ["empirical", "logistic"])
def test_the_enrolment_file_fed_back_unedited_changes_nothing(tmp_path, method):
    # A label that is written with a guard against formulas, and a rate that does not round.
    tables = [text.replace("old", "+65") for text in (MEMBERS, CURRENT.replace("300", "700"), NEW)]
    study = study_of(market_config(tmp_path, *tables, method=method))
    written = csv_text(enrolment_table(study.inputs, study.estimate))
    summary = summary_of(tmp_path, *tables, tables={"enrolment": written}, method=method)
    assert "'+65" in written
    assert (summary["edited_cells"], summary["mean_cost"]) == (0, study.forecast.mean_cost)


@pytest.mark.parametrize("method", ["empirical", "logistic"])
@pytest.mark.parametrize("probability", ["0.5", "50%"])
def test_an_edited_probability_changes_who_enrols(tmp_path, method, probability):
    summary = summary_of(tmp_path, tables={"enrolment": f"age,probability\nYoung,{probability}\n"}, method=method)
    assert summary["enrollees"] == pytest.approx(110)
    assert summary["mean_cost"] == pytest.approx((50 * 200 + 60 * 1000) / 110)
    assert summary["by_method"][method] == pytest.approx(MEAN_COST)


def test_factors_multiply_costs_and_enrolment_stops_at_everyone(tmp_path):
    factors = "county,cost_factor,enrolment_factor\nEast,1.500,8\nWest,,\n"
    config = market_config(tmp_path, tables={"factors": factors}, region="county", cost_factor=2, totals_by="age")
    study = study_of(config)
    regions = compare_regions(study).table
    assert regions.enrollees.tolist() == pytest.approx([64 + 20, 2 + 56])
    assert regions.total_cost.tolist() == pytest.approx([3 * (64 * 200 + 20_000), 2 * (400 + 56_000)])
    assert totals_by(study, ["age"]).set_index("age").enrollees.to_dict() == pytest.approx({"young": 66, "old": 76})


def test_a_region_is_matched_only_with_one_that_has_members(tmp_path):
    current = (
        "county,age,weight\nCampus,young,200\nCampus,old,10\nCoast,young,20\nCoast,old,60\nTwin,young,4\nTwin,old,1\n"
    )
    members = "county,age,annual_cost\n" + "Campus,young,100\nCoast,old,900\n" * 10
    regions = compare_regions(study_of(market_config(tmp_path, members, current, region="county"))).table
    assert regions.similar_region.to_dict() == {"East": "Campus", "West": "Coast"}
    assert regions.similarity["East"] == pytest.approx(0.8 + 10 / 210)


def test_labels_match_across_spellings_and_bands_sort_by_their_numbers(tmp_path):
    members = MEMBERS.replace("young", "18 \u2013 44").replace("old", "07")
    current, new = (text.replace("young", "18-44").replace("old", "7.0") for text in (CURRENT, NEW))
    assert summary_of(tmp_path, members, current, new)["mean_cost"] == pytest.approx(MEAN_COST)
    bands = ["Under $25,000", "25k-50k", "100k+", "unknown"]
    assert sorted([bands[at] for at in (2, 3, 1, 0)], key=label_order) == bands


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"members": MEMBERS + "old,lots\n"}, r'members.csv, line 52, column "annual_cost": expected a number'),
        ({"members": MEMBERS + "old,\n"}, 'line 52, column "annual_cost": empty'),
        ({"current": "age,weight\nyoung,3\nold,-1\n"}, 'line 3, column "weight": expected a number of people'),
        ({"current": "age,weight\nyoung,0\nold,0\n"}, "every weight is 0"),
        ({"current": CURRENT.replace("weight", "population")}, '"population" looks like a number of people'),
        ({"current": "age,weight\nY,3\nO,1\n"}, r'members.csv, line 2, column "age": .*Use the same labels'),
        ({"region": "country"}, 'Did you mean "county"'),
        ({"tables": {"enrolment": "age,probability\nold,20\n"}}, 'line 2, column "probability": .* from 0 to 1'),
        ({"tables": {"enrolment": "age,probability\n5-Sep,0.2\n"}}, 'line 2, column "age": no market has this'),
        ({"tables": {"enrolment": "age,probability\nold,0.1\nOLD,0.3\n"}}, "line 3.*listed twice"),
        ({"tables": {"enrolment": "age,probability\nold,0\nyoung,0\n"}}, "no one like a member enrols"),
        ({"tables": {"factors": "county,cost_factor\nEsat,1\n"}, "region": "county"}, "line 2.*no such region"),
        ({"tables": {"factors": "county,cost_factor\nEast,0\n"}, "region": "county"}, "positive multiplier"),
        ({"tables": {"factors": "county,price\nEast,1\n"}, "region": "county"}, 'expected a column "cost_factor"'),
        ({"tables": {"factors": "county,cost_factor\nEast,5%\n"}, "region": "county"}, "a plain number"),
        ({"tables": {"factors": "county,cost_factor\nEast,105\n"}, "region": "county"}, "not an index"),
        ({"geojson": "map.json"}, "`geojson` needs `region`"),
        ({"records": "work"}, "set either `members`"),
        ({"demographics": ["age", "Weight"]}, 'its own use for a column named "Weight"'),
        ({"new_market": "out/totals.csv"}, "an output would replace"),
        ({"model": "lightgbm"}, "lightgbm needs 200 members"),
    ],
)
def test_bad_input_is_refused_with_its_place(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        study_of(market_config(tmp_path, **change))


def test_cells_without_a_weight_column_are_called_out(tmp_path):
    summary = summary_of(tmp_path, MEMBERS, "age,residents\nyoung,300\nold,100\n")
    assert "Each row of current_market is a different cell" in summary["warnings"]


def square(west, south, **properties):
    ring = [[west, south], [west + 1, south], [west + 1, south + 1], [west, south + 1], [west, south]]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def map_of(tmp_path, features, regions, key=None):
    (tmp_path / "map.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return read_map(str(tmp_path / "map.json"), key, regions)


def test_a_map_is_matched_however_an_accent_is_encoded(tmp_path):
    assert map_of(tmp_path, [square(0, 0, name="Don\u0303a Ana")], ["Do\u00f1a Ana"])["shapes"][0]["region"] == 0


def test_a_map_is_matched_by_code_and_framed_on_the_regions_across_the_date_line(tmp_path):
    features = [square(179, 59, fips=2016), square(-180, 60, fips="02013"), square(-100, 40, fips="20001")]
    drawn = map_of(tmp_path, features, ["02013", "02016"])
    assert [shape["region"] for shape in drawn["shapes"]] == [1, 0]
    # At 60 degrees north, a degree east is half as long as a degree north.
    assert [shape["centre"] for shape in drawn["shapes"]] == [[270, 1520], [770, 520]]


@pytest.mark.parametrize(
    ("features", "key", "message"),
    [
        ([square(0, 0, name="x")], None, "no feature is named as a region"),
        ([square(0, 0, name="a")], "NAME", 'no feature has the property "NAME"'),
        ([square(0, 0, name="a", seat="b"), square(1, 0, name="b", seat="a")], None, "Set `geojson_key`"),
        ([{"geometry": {"type": "Polygon", "coordinates": [[1, 2]]}}], None, "feature 1: expected a geometry"),
        ([{"geometry": {"type": "Point", "coordinates": [1, 2]}}], None, "Polygon or a MultiPolygon"),
        ("none", None, "expected a GeoJSON FeatureCollection"),
    ],
)
def test_a_map_that_cannot_be_used_says_why(tmp_path, features, key, message):
    with pytest.raises(InputError, match=message):
        map_of(tmp_path, features, ["a", "b"], key)
