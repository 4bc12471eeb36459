import shutil

import pytest

from features.groupers import GrouperSettings, code_label, load_groupers
from runtime.errors import InputError
from runtime.tables import unquoted


def load(**settings):
    return {grouper.system: grouper for grouper in load_groupers(GrouperSettings(**settings))}


def custom(folder, text, system="ICD10", encoding="utf-8"):
    (folder / "mine.csv").write_bytes(text.encode(encoding))
    return load(built_in=(), custom={"mine": {"path": str(folder / "mine.csv"), "system": system}})["mine"]


def tabbed(path, *lines):
    path.write_text("".join(line.replace("|", "\t") + "\n" for line in lines))


@pytest.fixture
def athena(tmp_path):
    tabbed(
        tmp_path / "CONCEPT.csv",
        "concept_id|concept_name|vocabulary_id|concept_class_id|concept_code",
        '1|"Unspecified heart failure|ICD10CM|4-char billing code|I50.9',
        "2|Heart failure|SNOMED|Disorder|s1",
        "3|Heart disease|SNOMED|Disorder|s2",
        "4|Disease|SNOMED|Disorder|s3",
        "5|A package|NDC|11-digit NDC|00093745501",
        "6|A tablet|RxNorm|Clinical Drug|r1",
        "7|metformin|RxNorm|Ingredient|6809",
        "8|glipizide|RxNorm|Ingredient|4821",
        "9|Drugs used in diabetes|ATC|ATC 2nd|A10",
    )
    tabbed(
        tmp_path / "CONCEPT_RELATIONSHIP.csv",
        "concept_id_1|concept_id_2|relationship_id|invalid_reason",
        *("1|2|Maps to|", "1|4|Maps to|D", "1|4|Is a|", "5|6|Maps to|"),
    )
    tabbed(
        tmp_path / "CONCEPT_ANCESTOR.csv",
        "ancestor_concept_id|descendant_concept_id|min_levels_of_separation",
        *("2|2|0", "3|2|1", "4|2|5", "6|6|0", "7|6|2", "8|6|2", "9|6|5"),
    )
    return tmp_path


@pytest.mark.parametrize("block_bytes", [100, 1 << 20])
def test_athena_leads_from_a_code_to_its_concepts_and_their_ancestors(athena, monkeypatch, block_bytes):
    monkeypatch.setattr(unquoted, "_BLOCK_BYTES", block_bytes)
    groupers = load(athena=str(athena))
    assert groupers["SNOMED"].groups_of("ICD10", "I509") == ("s1", "s2")
    assert groupers["RXNORM"].groups_of("NDC", "00093745501") == ("4821", "6809")
    assert groupers["ATC"].groups_of("NDC", "00093745599") == ("A10",)
    assert code_label("NDC", "00093745501", groupers.values()) == "Glipizide with Metformin (NDC 00093745501)"


def test_athena_may_stay_zipped(athena, tmp_path_factory):
    archive = shutil.make_archive(str(tmp_path_factory.mktemp("zip") / "athena"), "zip", athena)
    assert load(athena=archive)["ATC"].label("A10") == "Drugs used in diabetes"


def test_a_short_athena_row_is_named_by_its_line(athena):
    with (athena / "CONCEPT.csv").open("a") as file:
        file.write("10\tCut sho")
    with pytest.raises(InputError, match=r"CONCEPT\.csv, line 11: expected 5 fields, got 2"):
        load(athena=str(athena))


@pytest.mark.parametrize("name", ["CONCEPT.csv", "CONCEPT_RELATIONSHIP.csv", "CONCEPT_ANCESTOR.csv"])
def test_a_missing_athena_file_is_named(athena, name):
    (athena / name).unlink()
    with pytest.raises(InputError, match=f"no {name}"):
        load(athena=str(athena))


def test_an_athena_download_without_claim_codes_is_refused(public_data):
    with pytest.raises(InputError, match="no claim code"):
        load(athena=str(public_data / "codes/athena"))


def test_the_fda_directory_gives_ingredients_classes_and_names(public_data):
    groupers = load(fda_ndc=str(public_data / "codes/fda_ndc"))
    assert groupers["INGREDIENT"].groups_of("NDC", "65862000801") == ("METFORMIN HYDROCHLORIDE",)
    assert groupers["DRUGCLASS"].groups_of("NDC", "65862000801") == ("Biguanide",)
    assert groupers["NDCPRODUCT"].label("003781105") == "Glipizide (00378-1105)"
    assert code_label("NDC", "00378110505", groupers.values()) == "Glipizide (NDC 00378110505)"


def test_an_fda_class_may_hold_a_comma(tmp_path):
    tabbed(
        tmp_path / "product.txt",
        "PRODUCTNDC|PROPRIETARYNAME|NONPROPRIETARYNAME|SUBSTANCENAME|PHARM_CLASSES",
        "0001-0002|Brand|drug|ONE; TWO|Steroids, Fused [CS], Vaccine, Live [EPC],Diuretic [EPC]",
    )
    groupers = load(fda_ndc=str(tmp_path))
    assert groupers["DRUGCLASS"].groups_of("NDC", "00001000201") == ("Diuretic", "Vaccine, Live")
    assert groupers["INGREDIENT"].groups_of("NDC", "00001000201") == ("ONE", "TWO")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("code,group\nE11.9,Diabetes\nE119,Chronic\nI509,Chronic\n", "utf-8"),
        ("Diagnosis;Program\r\ne11.9 ;Diabetes\r\nE11;Chronic\r\n\r\n", "utf-16"),
        ("Our list\n\nGroup,Note,Code\nDiabetes,,E119\nChronic,x,E119\n", "utf-8-sig"),
    ],
)
def test_a_custom_table_is_many_to_many_however_it_was_saved(tmp_path, text, encoding):
    grouper = custom(tmp_path, text, encoding=encoding)
    assert grouper.groups_of("ICD10", "E119") == ("Chronic", "Diabetes")
    assert grouper.groups_of("ICD10", "E109") == grouper.groups_of("ICD9", "E119") == ()


def test_a_custom_drug_is_in_the_groups_of_its_package_and_of_its_product(tmp_path):
    grouper = custom(tmp_path, "code,group\n378110501,Package\n0378-1105,Product\n", "NDC")
    assert grouper.groups_of("NDC", "00378110501") == ("Package", "Product")
    assert grouper.groups_of("NDC", "00378110505") == ("Product",)


def test_the_fingerprint_follows_the_map_and_not_the_order_of_rows(tmp_path):
    rows = ["E119,A\nI509,B", "I50.9,B\nE119,A", "E119,B\nI509,A"]
    first, reordered, changed = (custom(tmp_path, f"code,group\n{text}\n").fingerprint for text in rows)
    assert first == reordered != changed


@pytest.mark.parametrize(
    ("text", "system", "message"),
    [
        ("code,group\nE119,A\nI509,B,C\n", "ICD10", "line 3: expected 2 fields"),
        ("code,group\nE119,\n", "ICD10", "line 2: no group"),
        ("code,group\nE10-E13,A\n", "ICD10", 'line 2: expected one ICD10 code, got "E10-E13"'),
        ("code,group\n6.58620E+10,A\n", "NDC", "line 2"),
        ("E11.9,A\nI509,B\n", "ICD10", "not a header"),
        ("0378-1105-01,A\n0378-1105-05,B\n", "NDC", "not a header"),
        ("code,group\n0378110501,A\n", "NDC", "line 2: expected one NDC code"),
        ("code,group\n", "ICD10", "no rows"),
        ("a,b,c\nE119,A,B\n", "ICD10", "expected two columns"),
    ],
)
def test_a_doubtful_custom_table_is_refused(tmp_path, text, system, message):
    with pytest.raises(InputError, match=message):
        custom(tmp_path, text, system)


def test_a_custom_table_in_an_unmarked_code_page_is_refused(tmp_path):
    with pytest.raises(InputError, match="not UTF-8"):
        custom(tmp_path, "code,group\nE119,糖尿病\n", encoding="gbk")
