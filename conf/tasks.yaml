# Prediction tasks on a generated book, whose claims run from 2021-09-01 to 2024-08-31. See docs/tasks.md.
# `make demo-tasks` makes the book and runs them all. Then, for one: claimsmith task conf/tasks.yaml high_cost
source:
  path: ../demo/tasks/dump
  mode: replace
workspace: ../demo/tasks/work
features:
  groupers:
    custom: {DRUG: {path: ../demo/tasks/drugs.csv, system: NDC}}

tasks:
  high_cost:
    outcome: {cost_over: 100000}
    horizon_months: 12
    gap_months: 0                            # between the slice date and the horizon
    train_dates: [2022-08-31, 2023-05-31]    # default: as many as the data allows
    score_date: 2024-08-31                   # default: the latest
  diabetes:
    outcome: {codes: [ICD10/E11*], min_days: 2}
    population: {min_age: 18, min_months: 6, without: {codes: ["ICD10/E1[0-3]*"]}}
  admission:
    outcome: {care_setting: inpatient}
    horizon_months: 6
  readmission:
    index: {event: discharge}
    outcome: {care_setting: inpatient}
    horizon_days: 30
  mine:
    labels: ../demo/tasks/labels.parquet     # member_id, slice_date, label. Here: who leaves within a year.
