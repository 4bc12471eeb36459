# CMS's research identifiable files (RIF), in the column names of the Beneficiary FHIR Data server.
# Medicare has no employers, so state and county stand in. Claims that a later version replaced are left out.
tables:
  eligibility:
    files: ["beneficiary_[12]*", "beneficiary.*"]
    # One span for each month whose entitlement code is not 0.
    lines: {each: 12, where: "{n} = 1 OR MDCR_ENTLMT_BUYIN_{n}_IND != '0'"}
    columns:
      person_id: BENE_ID
      birth_date: BENE_BIRTH_DT
      death_date: DEATH_DT
      gender: BENE_SEX_IDENT_CD
      zip_code: BENE_ZIP_CD
      group_id: {sql: "concat(STATE_CODE, '-', BENE_COUNTY_CD)"}
      account_state: STATE_CODE
      payer_type: {sql: "'medicare'"}
      covered: {sql: "nvl(MDCR_ENTLMT_BUYIN_{n}_IND != '0', false)"}
      enrollment_start_date: {sql: "make_date(try_cast(RFRNC_YR AS int), {n}, 1)"}
      enrollment_end_date: {sql: "last_day(make_date(try_cast(RFRNC_YR AS int), {n}, 1))"}

  medical_claim:
    - files: carrier*
      where: &final "nvl(FINAL_ACTION, 'F') = 'F'"
      columns: &professional
        <<: &claim
          person_id: BENE_ID
          claim_id: CLM_ID
          claim_start_date: CLM_FROM_DT
          claim_end_date: CLM_THRU_DT
          paid_date: NCH_WKLY_PROC_DT
          hcpcs_code: HCPCS_CD
          hcpcs_modifier_1: [HCPCS_1ST_MDFR_CD]
          hcpcs_modifier_2: [HCPCS_2ND_MDFR_CD]
          diagnosis_code_type: [PRNCPAL_DGNS_VRSN_CD, ICD_DGNS_VRSN_CD1]
          diagnosis_code_{i}: ICD_DGNS_CD{i}
          diagnosis_code_26: [PRNCPAL_DGNS_CD]
        claim_line_number: LINE_NUM
        claim_type: {sql: "'professional'"}
        place_of_service_code: LINE_PLACE_OF_SRVC_CD
        service_unit_quantity: LINE_SRVC_CNT
        ndc_code: [LINE_NDC_CD]
        diagnosis_code_27: [LINE_ICD_DGNS_CD]
        rendering_npi: [PRF_PHYSN_NPI, PRVDR_NPI]
        billing_npi: [ORG_NPI_NUM]
        specialty_codes: PRVDR_SPCLTY
        paid_amount: LINE_NCH_PMT_AMT
        allowed_amount: LINE_ALOWD_CHRG_AMT
        charge_amount: LINE_SBMTD_CHRG_AMT
        deductible_amount: LINE_BENE_PTB_DDCTBL_AMT
        coinsurance_amount: LINE_COINSRNC_AMT
        cob_amount: LINE_BENE_PRMRY_PYR_PD_AMT
    - {files: dme*, where: *final, columns: *professional}

    # Institutional files repeat the claim's amounts on each revenue line. They have no allowed amount, so it
    # is what Medicare, any primary payer and the patient owed together.
    - files: [inpatient*, snf*]
      where: *final
      claim_totals: &totals [paid_amount, allowed_amount, charge_amount, cob_amount, deductible_amount, coinsurance_amount]
      amounts: [CLM_PMT_AMT, NCH_PRMRY_PYR_CLM_PD_AMT, NCH_BENE_IP_DDCTBL_AMT, NCH_BENE_PTA_COINSRNC_LBLTY_AM,
                NCH_BENE_BLOOD_DDCTBL_LBLTY_AM]
      columns:
        <<: &institutional
          <<: *claim
          claim_line_number: CLM_LINE_NUM
          claim_type: {sql: "'institutional'"}
          bill_type_code: {sql: "concat(CLM_FAC_TYPE_CD, CLM_SRVC_CLSFCTN_TYPE_CD, nvl(CLM_FREQ_CD, ''))"}
          revenue_center_code: REV_CNTR
          service_unit_quantity: REV_CNTR_UNIT_CNT
          admission_date: [CLM_ADMSN_DT]
          discharge_date: [NCH_BENE_DSCHRG_DT]
          rendering_npi: [AT_PHYSN_NPI]
          facility_npi: [ORG_NPI_NUM]
          paid_amount: CLM_PMT_AMT
          charge_amount: CLM_TOT_CHRG_AMT
          cob_amount: NCH_PRMRY_PYR_CLM_PD_AMT
        procedure_code_{i}: ICD_PRCDR_CD{i}
        deductible_amount: {sql: "nvl(NCH_BENE_IP_DDCTBL_AMT, 0) + nvl(NCH_BENE_BLOOD_DDCTBL_LBLTY_AM, 0)"}
        coinsurance_amount: NCH_BENE_PTA_COINSRNC_LBLTY_AM
        allowed_amount:
          sql: >
            nvl(CLM_PMT_AMT, 0) + nvl(NCH_PRMRY_PYR_CLM_PD_AMT, 0) + nvl(NCH_BENE_IP_DDCTBL_AMT, 0)
            + nvl(NCH_BENE_PTA_COINSRNC_LBLTY_AM, 0) + nvl(NCH_BENE_BLOOD_DDCTBL_LBLTY_AM, 0)
    - files: outpatient*
      where: *final
      claim_totals: *totals
      amounts: [CLM_PMT_AMT, NCH_PRMRY_PYR_CLM_PD_AMT, NCH_BENE_PTB_DDCTBL_AMT, NCH_BENE_PTB_COINSRNC_AMT,
                NCH_BENE_BLOOD_DDCTBL_LBLTY_AM]
      columns:
        <<: *institutional
        procedure_code_{i}: ICD_PRCDR_CD{i}
        deductible_amount: {sql: "nvl(NCH_BENE_PTB_DDCTBL_AMT, 0) + nvl(NCH_BENE_BLOOD_DDCTBL_LBLTY_AM, 0)"}
        coinsurance_amount: NCH_BENE_PTB_COINSRNC_AMT
        allowed_amount:
          sql: >
            nvl(CLM_PMT_AMT, 0) + nvl(NCH_PRMRY_PYR_CLM_PD_AMT, 0) + nvl(NCH_BENE_PTB_DDCTBL_AMT, 0)
            + nvl(NCH_BENE_PTB_COINSRNC_AMT, 0) + nvl(NCH_BENE_BLOOD_DDCTBL_LBLTY_AM, 0)
    - files: [hha*, hospice*]
      where: *final
      claim_totals: *totals
      amounts: [CLM_PMT_AMT, NCH_PRMRY_PYR_CLM_PD_AMT]
      columns:
        <<: *institutional
        allowed_amount: {sql: "nvl(CLM_PMT_AMT, 0) + nvl(NCH_PRMRY_PYR_CLM_PD_AMT, 0)"}

  pharmacy_claim:
    files: pde*
    where: *final
    columns:
      person_id: BENE_ID
      claim_id: PDE_ID
      dispensing_date: SRVC_DT
      paid_date: PD_DT
      ndc_code: PROD_SRVC_ID
      quantity: QTY_DSPNSD_NUM
      days_supply: DAYS_SUPLY_NUM
      prescribing_provider_npi: PRSCRBR_ID
      dispensing_provider_npi: SRVC_PRVDR_ID
      allowed_amount: TOT_RX_CST_AMT
      paid_amount: CVRD_D_PLAN_PD_AMT
      member_cost_share: PTNT_PAY_AMT
