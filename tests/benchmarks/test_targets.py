from benchmarks.targets import BARE_LOAD, FEMR, FULL, LOAD, RAW, SPARK_SQL, judge


def verdicts(seconds):
    return [(row["against"], row["ratio"], row["reach_met"], row["goal_met"]) for row in judge(seconds)]


def test_speed_ups_must_be_reached_and_multiples_not_passed_on_the_medians():
    seconds = {RAW: [1, 50, 2], FEMR: [18], SPARK_SQL: [2], FULL: [4]}
    assert verdicts(seconds) == [(FEMR, 9, True, False), (SPARK_SQL, 1, False, False), (RAW, 2, True, True)]


def test_half_a_run_is_judged_on_its_own_target():
    assert verdicts({LOAD: [20], BARE_LOAD: [10]}) == [(BARE_LOAD, 2, False, False)]
