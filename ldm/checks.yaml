# The checks that every load must pass. To change them, copy this file and name the copy in source.checks.
#
# Each is a Great Expectations expectation (`type`, `kwargs`) on one table of measurements (`measurements`;
# docs/loading.md lists their columns). `where` picks rows of that table, as a pandas query. A `blocking`
# failure stops the load before the records change, and a `warning` is reported. Only what would make the
# prices wrong blocks.
checks:
  - name: Rows and dollars read are loaded, duplicate or quarantined
    level: blocking
    measurements: tables
    kwargs: {column: unaccounted, max_value: 0}
  - name: Some claims load
    level: blocking
    measurements: book
    kwargs: {column: claim_rows, min_value: 1}
  - name: Most claims load
    level: blocking
    measurements: book
    kwargs: {column: quarantined_claim_share, max_value: 0.5}
  - name: Few rows are quarantined
    level: blocking
    measurements: tables
    where: affects_cost and quarantined_rows > 10
    kwargs: {column: quarantined_share, max_value: 0.05}
  - name: Few dollars are quarantined
    level: blocking
    measurements: tables
    where: is_claims and quarantined_rows > 10
    kwargs: {column: quarantined_dollar_share, max_value: 0.05}
  - name: Claims have amounts
    level: blocking
    measurements: tables
    where: is_claims and rows >= 100
    kwargs: {column: no_amount_share, max_value: 0.9}
  - name: Most cost falls within coverage
    level: blocking
    measurements: tables
    where: is_claims and rows >= 1000
    kwargs: {column: uncovered_dollar_share, max_value: 0.5}
  - name: No month is missing
    level: blocking
    measurements: months
    where: usual_rows >= 100 and months_from_end >= 3
    kwargs: {column: share_of_usual, min_value: 0.02}
  - name: The snapshot does not withdraw much of the stored cost
    level: blocking
    measurements: book
    where: stored_claim_rows >= 1000
    kwargs: {column: stored_cost_change, min_value: -0.2}

  - name: No row is quarantined
    measurements: tables
    kwargs: {column: quarantined_rows, max_value: 0}
  - name: No member id is a placeholder
    measurements: tables
    kwargs: {column: placeholder_rows, max_value: 0}
  - name: Quantities, ranges and plan figures can be read
    measurements: tables
    kwargs: {column: unreadable_numbers, max_value: 0}
  - name: Few rows are duplicates
    measurements: tables
    kwargs: {column: duplicate_share, max_value: 0.05}
  - name: Few claims lack every amount
    measurements: tables
    where: is_claims
    kwargs: {column: no_amount_share, max_value: 0.01}
  - name: Claims have paid dates
    measurements: tables
    where: is_claims
    kwargs: {column: no_paid_date_share, max_value: 0.05}
  - name: Claims have ids
    measurements: tables
    where: is_claims
    kwargs: {column: no_claim_id_share, max_value: 0.01}
  - name: Paid is seldom above allowed
    measurements: tables
    where: is_claims
    kwargs: {column: paid_above_allowed_share, max_value: 0.01}
  - name: Claims end and are paid after they start
    measurements: tables
    where: is_claims
    kwargs: {column: dates_out_of_order_share, max_value: 0.001}
  - name: Claims fall within coverage
    measurements: tables
    where: is_claims
    kwargs: {column: uncovered_dollar_share, max_value: 0.02}
  - name: Codes are valid
    measurements: codes
    kwargs: {column: unknown_share, max_value: 0.02}
  - name: No month is thin
    measurements: months
    # The last two months are thin because their claims are still unpaid.
    where: usual_rows >= 20 and months_from_end >= 2
    kwargs: {column: share_of_usual, min_value: 0.5}
  - name: The data does not end on a stray date
    measurements: months
    where: usual_rows >= 100 and months_from_end == 0
    kwargs: {column: share_of_usual, min_value: 0.02}
  - name: People have a birth date
    measurements: book
    kwargs: {column: no_birth_date_share, max_value: 0.01}
  - name: People have a sex
    measurements: book
    kwargs: {column: no_sex_share, max_value: 0.01}
  - name: A person has one birth date
    measurements: book
    kwargs: {column: people_with_several_birth_dates, max_value: 0}
  - name: A person has one sex
    measurements: book
    kwargs: {column: people_with_several_sexes, max_value: 0}
  - name: Coverage starts after birth
    measurements: book
    kwargs: {column: people_covered_before_birth, max_value: 0}
  - name: A claim has one person
    measurements: book
    kwargs: {column: claims_with_several_people, max_value: 0}
  - name: Members are close to the last load's
    measurements: book
    kwargs: {column: members_change, min_value: -0.15, max_value: 0.15}
  - name: PMPM is close to the last load's
    measurements: book
    kwargs: {column: pmpm_change, min_value: -0.15, max_value: 0.15}
  - name: Stored months keep their cost
    measurements: book
    kwargs: {column: stored_cost_change, min_value: -0.02}
