# The life score (docs/life-score.md). Copy this file and keep what you change: only `data`, `out` and `features` are
# required. Relative paths start at this file. As it stands, it runs on the applicants that
# `make demo-life-score` writes.
data: ../demo/life-score/applicants.csv
records: null               # instead of `data`: a pipeline workspace, from which the table is built
out: ../demo/life-score/life

# The table's columns.
time: years                 # from application to death, or to the last day known alive
time_unit: years            # or months, or days
event: died                 # 1 or yes for a death
age: age                    # at application
age_basis: nearest          # or last: the birthday that ages count to, which picks the life table
sex: sex                    # male or female, M or F, 1 or 2
smoker: smoker              # optional, as are the next three
issue_year: issue_year
underwriter_class: underwriter_class
id: applicant_id            # copied to the files of results
features: [bmi, systolic_bp, cholesterol, albumin, ggt, a1c, heart_condition, occupation]
categories: []              # features whose numbers are codes; text is a category anyway
detrend: null               # features to bring to the latest issue year's level; null: those that drift; []: none

model: best                 # by cross-validated concordance; or cox, or forest
folds: 10
seed: 1
forest:
  trees: 100
  min_leaf: null            # applicants; default: enough to expect three deaths, and at least 15
  inputs_per_split: null    # default: the square root of their number
min_cohort: 100             # a smaller cohort is topped up from its neighbours

life_table: select          # the 2015 VBT, select and ultimate; or ultimate; or the path of your own table
bands:                      # edges for actual to expected; default: round numbers
  bmi: [18.5, 25, 30, 35, 40]

# Best first. Default: the underwriters' classes, in order of mean life score.
classes: [ultra_preferred, preferred, standard, preferred_tobacco, standard_tobacco, substandard]
offer_rates: []             # a share for each class; default: as the underwriters offered in each cohort
rules: ../demo/life-score/rules.yaml    # optional; read afresh by `score`, `serve` and `drift`

serve:
  max_bytes: 2097152        # of a request
  max_batch: 1000           # applicants in one request

read:                       # only if the files cannot show it
  decimal_mark: null        # point or comma
  encoding: null
tracking:
  uri: null                 # default: MLFLOW_TRACKING_URI, else SQLite in `out`
  experiment: claimsmith
spark: {}                   # Spark's settings, with `records`
