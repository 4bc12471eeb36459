# Every setting of `claimsmith anonymize` (docs/market.md). Relative paths start at this file. As it stands, it runs on
# the file that `make demo-anonymize` writes. The first five keys are required.
data: ../demo/anonymize/members.csv
out: ../demo/anonymize/anonymized
quasi_identifiers: [age, sex, income, county]  # what an outsider could know of a person
sensitive: annual_cost  # one column or a list; released unchanged. Every other column is dropped.
k: 10                   # the fewest rows in a cluster

method: preserve        # or centroid, for k identical copies
categories: []          # columns whose numbers are codes
alpha: 0.001            # added to each cluster's variances; numbers are standardised ranks
seed: 0

sweep: [2, 5, 10, 20, 50, 100, 200]  # the report's other values of k; [] skips its curves
current_market: null    # with these three, the curves are for a real market and not a made-up one
new_market: null
new_members: null

read: {date_order: null, decimal_mark: null, encoding: null}  # only where the files cannot show it
tracking: {uri: null, experiment: claimsmith}                 # default: MLFLOW_TRACKING_URI, else SQLite in `out`
