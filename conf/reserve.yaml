# Every setting of `claimsmith reserve`, at its default unless a comment says otherwise. Only data and out are required.
# Relative paths start at this file. As it stands, it runs on the claims that `make demo-reserve` writes.
data: ../demo/reserve/claim_years.csv   # one row a claim and evaluation year
out: ../demo/reserve/reserve

claim: claim_id
period: eval_year
age: dev_year                 # in years, from 1 or from 0
status: status
closed: [C]                   # every other status is open
paid: total_paid              # cumulative
features: [coverage, cause]   # default: none
categorical: []               # features whose numbers are codes, such as a class code

valuation: null               # default: the latest year; later rows only score the forecast
horizon: 10                   # years to simulate
simulations: 1000
refits: 50                    # bootstrap refits that carry the models' own error into the range; 0 leaves it out
noise: residuals              # or negative_binomial
seed: 1

reinsurance:                  # default: none. Both covers count what is already paid.
  claim_limit: 250000         # the insurer keeps this much of each claim
  aggregate:                  # on each accident year's total, after the claim limit
    attachment: 4000000
    limit: null               # the layer's width; default: no top
    share: 0.5                # the reinsurer's; default: 1

read: {decimal_mark: null, encoding: null}      # only where the file cannot show them
tracking: {uri: null, experiment: claimsmith}   # default: MLFLOW_TRACKING_URI, else SQLite in `out`
