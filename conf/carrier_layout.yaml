# A layout for a made-up carrier, with every device in use. Name your copy in source.layout.
# docs/input.md lists the input tables' columns. One that a file already names that way needs no line here.
tables:
  eligibility:
    files: MBR_*                      # a pattern or a list of them, from the dump's folder; case is ignored
    date_format: "%d.%m.%y"           # strptime codes; needed only for a form that is not recognised
    columns:
      person_id: MEMBER_KEY           # a rename: the file must have this column
      gender: [SEX, SEX_CD]           # a list: the first that the file has, if any
      enrollment_start_date: EFF_DT
      enrollment_end_date: TERM_DT
      group_id: {sql: "concat_ws('-', GRP_NBR, SUBGRP)"}    # Spark SQL on the file's columns, which are text

  medical_claim:                      # a table may come from several kinds of file
    - files: [FACILITY_*]
      where: STATUS != 'PENDED'       # other rows are left out, and counted in the load report
      # These amounts are the whole claim's, written again on each line. Each is counted once.
      claim_totals: [allowed_amount, paid_amount]
      columns:
        person_id: MEMBER_KEY
        claim_id: CLM_NBR
        claim_line_number: LN
        claim_start_date: FROM_DT
        paid_date: CHECK_DT
        bill_type_code: TOB
        revenue_center_code: REV
        diagnosis_code_{i}: DX{i}     # {i} takes DX1, DX2 and so on, as many as there are
        allowed_amount: CLM_ALLOWED
        paid_amount: CLM_PAID
        is_reversal: {sql: "ADJ_TYPE = 'R'"}    # makes the row's amounts negative

    - files: PROF_*
      # One row holds up to three services. It becomes a line for each {n} that passes `where`.
      lines: {each: 3, where: "CPT_{n} IS NOT NULL"}
      # To compute with a column, have it read as an amount or a date first: "$1,200.00" is not a number in SQL.
      amounts: ["PLAN_PAID_{n}", "MBR_PAID_{n}"]
      dates: [SVC_DT]
      columns:
        person_id: MEMBER_KEY
        claim_id: CLM_NBR
        claim_line_number: {sql: "{n}"}
        claim_start_date: SVC_DT
        paid_date: {sql: "date_add(SVC_DT, int(DAYS_TO_PAY))"}
        hcpcs_code: CPT_{n}
        diagnosis_code_1: DX
        paid_amount: PLAN_PAID_{n}
        allowed_amount: {sql: "PLAN_PAID_{n} + nvl(MBR_PAID_{n}, 0)"}
        claim_type: {sql: "if(_file LIKE '%DME%', 'dme', 'professional')"}    # _file is the file's name
