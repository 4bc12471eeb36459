# Every setting of `claimsmith market` (docs/market.md). Relative paths start at this file. As it stands, it runs on
# the files that `make demo-market` writes. The first five keys are required.
members: ../demo/market/members.csv         # a row a member: demographics and annual cost
current_market: ../demo/market/current.csv  # people, or cells with a `weight` column
new_market: ../demo/market/new.csv          # likewise
out: ../demo/market/market
demographics: [age_band, sex, income_band]
categories: []          # demographics whose numbers are codes, where there are more than 20 of them
cost: annual_cost

method: empirical       # or logistic, for many cells or exact numbers
model: linear           # or lightgbm
max_weight: 20          # the cap on a member's weight in the cost model, in mean weights; null for none
bootstrap: 500          # replicates
seed: 0

enrolment: null         # your edited copy of OUT/enrolment.csv
cost_factor: 1.0        # multiplies every predicted cost
region: county          # a column of new_market, and if they have it, of the other tables; default: none
factors: null           # a table of regions, with cost_factor and enrolment_factor
geojson: null           # the regions' outlines, for the map
geojson_key: null       # the property that names a region; default: the one that names the most
low_risk_below: 0.95    # as a multiple of a member's cost today

id: null                # a column of new_market to copy into predictions.csv
totals_by: []           # columns of new_market; default: the demographics
new_members: null       # those who did enrol, with their costs, to score the forecast

records: null           # a workspace, in place of `members`. The next three keys apply to it.
year_end: null          # default: three months before the records end
cost_basis: allowed     # or paid
spark: {}

read: {date_order: null, decimal_mark: null, encoding: null}  # only where the files cannot show it
tracking: {uri: null, experiment: claimsmith}                 # default: MLFLOW_TRACKING_URI, else SQLite in `out`
