# Every setting, at its default. Copy this file and keep what you change: only source.path and workspace
# are required. Relative paths start at this file. As it stands, it runs on the book that `make demo` writes.
source:
  path: ../demo/dump
  layout: tuva            # tuva, desynpuf, rif, or the path of a layout file
  as_of: null             # ignore what was served or paid after this day
  mode: snapshot          # snapshot replaces the period that it covers; append adds rows; replace starts afresh
  covers: {}              # served_from, served_to, paid_from, paid_to, for all tables or under one's name; default: inferred
  covers_from: null       # a snapshot replaces everything served from this day on, later months too
  data_source: null       # the carrier's name, in place of the data_source column
  accept_withdrawals: false  # let a load take much out of the stored records
  versions: null          # additive (as if unset) or latest, for a line with several amounts
  repeated_fills: null    # both (as if unset) or once, for one fill under two claim ids
  checks: null            # your own copy of the checks
  date_order: null        # month_first or day_first, if the files cannot show it
  decimal_mark: null      # point or comma, if the files cannot show it
  encoding: null          # for text that is not UTF-8, UTF-16 or Windows-1252
workspace: ../demo/work
cost_basis: allowed       # or paid

periods:
  experience_months: 12
  blackout_months: 4
  projection_months: 12
  enrolled_on_day: null   # 15 counts a whole member month for whoever is covered on the 15th

features:
  windows: [3m, 6m, 12m, all]
  families: [count, summary, revenue, lab, cost, coverage, demographic, recency, spend, supply, monthly, inpatient, risk, price]
  exclude: [default]      # code patterns that reach no feature; `default` is family history and genetics
  groupers:
    built_in: [CCS, CCSR, BODY, CMSHCC, HHSHCC, ICD3, CPTSECTION, NDCPRODUCT, GEM10]
    athena: null          # the folder of an OHDSI Athena download, for SNOMED, RXNORM and ATC
    fda_ndc: null         # the folder of the FDA's NDC directory, for INGREDIENT and DRUGCLASS
    custom: {}            # such as {MYLIST: {path: conditions.csv, system: ICD10}}
  min_prevalence: 0.001   # the share of training members with a non-zero value
  max_features: 100000    # the most prevalent are kept
  ldm_version: null       # build from an earlier version of the records

train:
  renewal_date: null      # a date, or per_group; default: the latest whose projection the data covers
  recipe: calibrated      # or published
  seed: 0
  max_rounds: 2000        # early stopping usually ends well before this
  workers: 1              # more runs LightGBM across that many Spark tasks (docs/scaling.md)
  memory_gib: null        # what a worker may use; default: what is free
  tune_trials: 0          # Optuna trials for the member model
  second_slice: true      # also train on an earlier slice date, if the history allows
  out_of_time: true       # back-test a year earlier too, if the history allows; doubles the work
  sweep_prevalence: []    # thresholds to compare, such as [0.1, 0.01, 0.001]
  member_params: {}       # LightGBM parameters, such as {num_leaves: 63}
  group_params: {}

trend:                    # docs/trend.md. A change needs no retraining.
  medical: null           # annual, such as 0.07; default: estimated from the book
  pharmacy: null
  prior: 0.07             # what a small book's estimate is blended with
  exclude_months: []      # such as [2020-03, 2020-04]
  completion: {}          # such as {medical: [0.2, 0.7, 0.9, 1]}; default: estimated
  fee_changes: []         # such as [{date: 2024-06-01, medical: 0.08}]
  segments: {}            # any of the above for one segment, such as {medicare: {medical: 0.04}}

actuarial:                # the rate beside the model (docs/actuarial.md). A change needs no retraining.
  pooling_level: 100000
  pharmacy_load: null
  leveraged_trend: null
  age_sex: null           # this and the rest are paths of tables; default: estimated, or 1
  area: null
  industry: null
  benefit: null
  pharmacy_dampening: null

quote:
  renewal_date: null      # default: each group's next renewal, where its slice date has passed
  model_version: null     # default: the model with the alias `champion`
  green_below: 1.0        # the trend ratio under which the light is green (docs/renewals.md)
  red_from: 1.05
  concession: 0.05        # the most that is suggested for a green group
  concession_rule: within_margin  # never below the predicted cost; published gives every green group all of it
  overrides: null         # an underwriter's table: group_id, renewal_date, change, reason
  small_group_limits: {}  # employees by state, such as {CO: 50}; default: 50, or 100 where the state says so
  tolerance: 0.05         # a group further than this from the carrier's own figures is held
  min_driver_members: 5   # a clinical driver that fewer members carry is folded into a wider one

premium: null             # plans, rates, rebates and retention: see docs/premiums.md
stop_loss: null           # such as {specific: [50000, 100000], aggregate: 1.25}

monthly:
  freeze_months: 3        # how long the cycle keeps the champion's vocabulary; 0 refits it each month

tasks: {}                 # other outcomes to predict: see conf/tasks.yaml and docs/tasks.md

tracking:
  uri: null               # default: MLFLOW_TRACKING_URI, else SQLite in the workspace
  experiment: claimsmith  # also the registered model's name

spark: {}                 # by Spark's own names, such as {spark.driver.memory: 8g}; spark-submit's win
