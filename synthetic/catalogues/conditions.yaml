# Conditions that last. Each is a chain of stages that a member moves through, a month at a time.
# `prevalence` is the odds of having it by age, interpolated; `sexes` multiplies them for [men, women], and frailty
# does too unless `frail: false`. A spell begins in the first stage, or by the shares in `starts`.
# A stage lasts `months` on average (exactly, if `fixed`), then moves by the shares in `then`; the rest recover.
# `care` is services and fills a year, and `labs` multiplies lab results. A stage without diagnoses takes the
# condition's. All rates are assumptions.

hypertension:
  prevalence: {18: 0, 30: 0.056, 45: 0.28, 65: 1}
  sexes: [1.15, 0.85]
  diagnoses: I10
  starts: {one_drug: 0.7, two_drugs: 0.3}
  stages:
    one_drug:
      months: 120
      then: {two_drugs: 0.4}
      care: {visit: 1.2, lisinopril: 10.5, metabolic_panel: 0.6}
    two_drugs: {months: 150, care: {visit: 1.7, lisinopril_hydrochlorothiazide: 10, heart_tracing: 0.2}}
high_cholesterol:
  prevalence: {20: 0, 35: 0.054, 50: 0.3, 65: 0.74}
  diagnoses: E785 E782 E7800
  stages:
    treated:
      months: 140
      labs: {ldl: 1.3, cholesterol: 1.2}
      care: {visit: 0.52, atorvastatin: 10, lipid_panel: 0.7}
type_2_diabetes:
  prevalence: {15: 0, 30: 0.028, 45: 0.14, 65: 0.48}
  specialty: 11
  diagnoses: E119
  starts: {prediabetes: 0.5, tablets: 0.5}
  stages:
    prediabetes:
      months: 48
      then: {tablets: 0.4}
      diagnoses: R7303
      labs: {a1c: 1.12, glucose: 1.15}
      care: {visit: 0.75, a1c_test: 0.7}
    tablets:
      months: 54
      then: {injections: 0.4, second_line: 0.3, complicated: 0.1}
      labs: {a1c: 1.3, glucose: 1.4, triglycerides: 1.3}
      care: {visit: 2.4, metformin: 9, glipizide: 2, a1c_test: 1.4, urine_albumin: 0.4}
    second_line:
      months: 60
      then: {complicated: 0.4, injections: 0.2}
      diagnoses: E1165 E119 E1169
      labs: {a1c: 1.48, glucose: 1.65, triglycerides: 1.4}
      care: {visit: 3.3, empagliflozin_metformin: 10, a1c_test: 1.8, urine_albumin: 0.5}
    injections:
      months: 60
      then: {complicated: 0.3, tablets: 0.2}
      diagnoses: E1165 E119
      labs: {a1c: 1.4, glucose: 1.5, triglycerides: 1.3}
      care: {visit: 3.6, semaglutide: 10, metformin: 9, a1c_test: 1.8}
    complicated:
      months: 72
      specialty: 46
      diagnoses: E1122 E1142 E1140 E11319 E11621 E1151
      labs: {a1c: 1.7, glucose: 2, albuminuria: 7, triglycerides: 1.6}
      care: {visit: 4, insulin_glargine: 9, pregabalin: 3, a1c_test: 2.4, urine_albumin: 0.8,
             emergency_visit: 0.3,
             medical_admission: 0.16}
type_1_diabetes:
  prevalence: {0: 0, 15: 0.004}
  frail: false
  specialty: 46
  diagnoses: E109 E1065
  stages:
    treated:
      months: 480
      labs: {a1c: 1.45, glucose: 1.8}
      care: {visit: 4.5, insulin_lispro: 10, insulin_glargine: 5, diabetes_supplies: 7, a1c_test: 2.5,
             medical_admission: 0.07}
obesity:
  prevalence: {5: 0.014, 25: 0.054, 50: 0.12}
  diagnoses: E669 E6601 E6609
  stages:
    watched:
      months: 48
      then: {treated: 0.5}
      labs: {alt: 1.3, hdl: 0.85}
      care: {visit: 0.9, metabolic_panel: 0.3}
    treated: {months: 18, then: {watched: 0.7}, care: {visit: 4.5, semaglutide_for_weight: 9}}
coronary_disease:
  prevalence: {30: 0, 45: 0.011, 65: 0.084}
  sexes: [1.4, 0.6]
  specialty: 06
  diagnoses: I2510 I25119 I252
  starts: {stable: 0.6, infarction: 0.4}
  stages:
    stable:
      months: 80
      then: {infarction: 0.25}
      care: {visit: 2.7, atorvastatin: 10, heart_tracing: 0.9, heart_imaging: 0.45}
    infarction:
      months: 1
      fixed: true
      then: {stable: 1}
      diagnoses: I214 I2119 I2109
      care: {cardiac_admission: 12}
heart_failure:
  prevalence: {25: 0, 45: 0.0028, 65: 0.018}
  specialty: 06
  diagnoses: I5022 I509 I5032 I420
  stages:
    stable:
      months: 40
      then: {failing: 0.45}
      care: {visit: 4, sacubitril_valsartan: 6, heart_imaging: 0.9, metabolic_panel: 3,
             medical_admission: 0.2}
    failing:
      months: 7
      then: {stable: 0.7}
      diagnoses: I5023 I5033 I110
      labs: {creatinine: 1.4, egfr: 0.7}
      care: {visit: 9, sacubitril_valsartan: 8, medical_admission: 1.6, cardiac_admission: 0.4,
             intensive_care: 0.2}
atrial_fibrillation:
  prevalence: {30: 0, 45: 0.0056, 65: 0.042}
  specialty: 06
  diagnoses: I480 I4891 I4819
  starts: {apixaban: 0.7, rivaroxaban: 0.3}
  stages:
    apixaban: {months: 100, care: {visit: 3, apixaban: 10, heart_tracing: 1.5, cardiac_admission: 0.06}}
    rivaroxaban: {months: 100, care: {visit: 3, rivaroxaban: 10, heart_tracing: 1.5, cardiac_admission: 0.06}}
kidney_disease:
  prevalence: {20: 0, 45: 0.0084, 65: 0.042}
  specialty: 39
  diagnoses: N1830 N1831 N182 N1832
  stages:
    moderate:
      months: 80
      then: {severe: 0.2}
      labs: {creatinine: 1.6, egfr: 0.52, albuminuria: 6}
      care: {visit: 2.2, metabolic_panel: 2.7, urine_albumin: 0.8}
    severe:
      months: 30
      then: {dialysis: 0.65}
      diagnoses: N184 N185
      labs: {creatinine: 3.3, egfr: 0.22, albuminuria: 30, hemoglobin: 0.8}
      care: {visit: 5, metabolic_panel: 5, blood_count: 3, medical_admission: 0.3}
    dialysis:
      months: 28
      diagnoses: N186
      labs: {creatinine: 8, egfr: 0.08, hemoglobin: 0.74}
      care: {dialysis_session: 140, visit: 10, metabolic_panel: 10, medical_admission: 1.1}
asthma:
  prevalence: {0: 0.0068, 6: 0.068, 25: 0.054}
  diagnoses: J45909 J4520 J4530
  starts: {mild: 0.8, persistent: 0.2}
  stages:
    mild: {months: 60, then: {persistent: 0.2}, care: {visit: 1, albuterol: 1.6, emergency_visit: 0.04}}
    persistent:
      months: 60
      then: {severe: 0.08, mild: 0.4}
      diagnoses: J4540 J4541
      care: {visit: 2.7, albuterol: 3, budesonide_formoterol: 6, emergency_visit: 0.12}
    severe:
      months: 48
      specialty: 29
      diagnoses: J4550
      care: {visit: 4, dupilumab: 10, budesonide_formoterol: 7}
chronic_lung_disease:
  prevalence: {35: 0, 65: 0.025}
  specialty: 29
  diagnoses: J449 J441 J439
  stages:
    treated:
      months: 140
      care: {visit: 3.3, budesonide_formoterol: 6, albuterol: 3, ct_scan: 0.3, medical_admission: 0.12}
sleep_apnea:
  prevalence: {18: 0, 60: 0.07}
  sexes: [1.35, 0.65]
  specialty: 29
  diagnoses: G4733
  stages: {treated: {months: 80, care: {visit: 1, airway_supplies: 3}}}
depression_and_anxiety:
  prevalence: {6: 0, 16: 0.16, 30: 0.22, 65: 0.15}
  sexes: [0.65, 1.35]
  diagnoses: F411 F419 F331 F329 F4323 F330
  starts: {medicated: 0.55, in_therapy: 0.42, severe: 0.03}
  stages:
    medicated: {months: 36, then: {in_therapy: 0.15}, care: {visit: 1.7, sertraline: 9}}
    in_therapy: {months: 12, then: {medicated: 0.3, severe: 0.04}, care: {psychotherapy: 20, sertraline: 3}}
    severe:
      months: 9
      then: {medicated: 0.5, in_therapy: 0.4}
      specialty: 26
      diagnoses: F332 F333
      care: {visit: 7, psychotherapy: 22, sertraline: 9, psychiatric_admission: 0.6, emergency_visit: 0.5}
bipolar_disorder:
  prevalence: {12: 0, 22: 0.006}
  specialty: 26
  diagnoses: F319 F3181 F3132
  stages:
    treated: {months: 150, care: {visit: 4, psychotherapy: 6, cariprazine: 4, psychiatric_admission: 0.1}}
attention_deficit:
  prevalence: {3: 0, 10: 0.081, 25: 0.054, 60: 0.011}
  frail: false
  diagnoses: F902 F900 F909
  stages: {treated: {months: 70, care: {visit: 3.3, lisdexamfetamine: 7}}}
substance_use:
  prevalence: {14: 0, 24: 0.01, 65: 0.005}
  sexes: [1.3, 0.7]
  specialty: 26
  diagnoses: F1020 F1120 F1220
  stages:
    active:
      months: 24
      labs: {alt: 1.9}
      care: {visit: 4.5, psychotherapy: 7, psychiatric_admission: 0.35, emergency_visit: 0.5}
low_thyroid:
  prevalence: {10: 0, 65: 0.14}
  sexes: [0.4, 1.6]
  frail: false
  diagnoses: E039 E063
  stages: {treated: {months: 240, care: {visit: 0.75, levothyroxine: 10, thyroid_test: 1.1}}}
reflux:
  prevalence: {10: 0.005, 65: 0.09}
  specialty: 10
  diagnoses: K219 K2100
  stages: {treated: {months: 40, care: {visit: 1.2, upper_endoscopy: 0.16}}}
back_pain:
  prevalence: {12: 0, 30: 0.041, 60: 0.095}
  specialty: 25
  diagnoses: M5450 M5416 M47816 M5126
  stages:
    flare:
      months: 3
      then: {lasting: 0.09}
      care: {visit: 5.2, physical_therapy: 16, x_ray: 0.7, mri_scan: 0.3}
    lasting:
      months: 30
      then: {surgery: 0.1}
      diagnoses: M5416 M48062 G8929
      care: {visit: 4.5, physical_therapy: 3, office_procedure: 1.3, pregabalin: 3,
             hydrocodone_acetaminophen: 2, mri_scan: 0.25}
    surgery:
      months: 1
      fixed: true
      then: {flare: 1}
      specialty: 14
      diagnoses: M48062 M4316
      care: {spinal_admission: 12}
knee_arthritis:
  prevalence: {30: 0, 45: 0.021, 65: 0.13}
  specialty: 20
  diagnoses: M1711 M1712 M170
  stages:
    managed:
      months: 48
      then: {replaced: 0.3}
      care: {visit: 2, office_procedure: 0.6, x_ray: 0.5, physical_therapy: 1}
    replaced:
      months: 1
      fixed: true
      then: {recovering: 1}
      care: {joint_replacement: 12, hydrocodone_acetaminophen: 12}
    recovering: {months: 3, fixed: true, diagnoses: Z471, care: {physical_therapy: 55, visit: 6}}
rheumatoid_arthritis:
  prevalence: {15: 0, 65: 0.025}
  sexes: [0.55, 1.45]
  specialty: 66
  diagnoses: M069 M0579 M0609
  stages:
    conventional: {months: 70, then: {biologic: 0.55}, care: {visit: 3.9, blood_count: 2, metabolic_panel: 3}}
    biologic: {months: 60, then: {conventional: 0.4}, care: {visit: 4.8, etanercept: 11, blood_count: 2.5}}
psoriasis:
  prevalence: {8: 0, 45: 0.021}
  specialty: 07
  diagnoses: L400 L409 L4050
  stages:
    topical: {months: 80, then: {biologic: 0.45}, care: {visit: 1.8}}
    biologic: {months: 55, then: {topical: 0.5}, care: {visit: 3.3, secukinumab: 11}}
eczema:
  prevalence: {0: 0.04, 20: 0.02}
  frail: false
  specialty: 07
  diagnoses: L209 L2089
  stages:
    topical: {months: 48, then: {biologic: 0.09}, care: {visit: 1}}
    biologic: {months: 48, then: {topical: 0.6}, care: {visit: 3, dupilumab: 11}}
bowel_disease:
  prevalence: {6: 0, 30: 0.0084}
  frail: false
  specialty: 10
  diagnoses: K5090 K5190 K5000 K5100
  stages:
    quiet:
      months: 70
      then: {injected: 0.35, infused: 0.25}
      care: {visit: 2.4, colonoscopy: 0.35, abdominal_admission: 0.03}
    injected:
      months: 50
      then: {quiet: 0.6}
      care: {visit: 4.5, adalimumab: 12, colonoscopy: 0.4, abdominal_admission: 0.06}
    infused:
      months: 50
      then: {quiet: 0.6}
      care: {visit: 4.5, bowel_infusion: 6, blood_count: 3, abdominal_admission: 0.06}
multiple_sclerosis:
  prevalence: {18: 0, 45: 0.0035}
  sexes: [0.5, 1.5]
  frail: false
  specialty: 13
  diagnoses: G35
  stages:
    treated: {months: 90, then: {watched: 0.8}, care: {visit: 4.5, nerve_infusion: 1.8, mri_scan: 1.3}}
    watched: {months: 90, then: {treated: 0.4}, care: {visit: 3, mri_scan: 0.7}}
hiv:
  prevalence: {17: 0, 35: 0.0025}
  sexes: [1.6, 0.4]
  frail: false
  specialty: 44
  diagnoses: B20 Z21
  stages: {treated: {months: 400, care: {visit: 3.6, bictegravir_combination: 11, blood_count: 2}}}
breast_cancer:
  prevalence: {25: 0, 45: 0.014, 65: 0.049}
  sexes: [0, 1]
  frail: false
  specialty: 83
  diagnoses: C50911 C50912 C50411 C50412 C50919
  stages:
    treatment:
      months: 7
      then: {remission: 0.92, spread: 0.08}
      labs: {hemoglobin: 0.82, leukocytes: 0.65}
      care: {visit: 16, day_surgery: 1.8, chemotherapy: 8, radiotherapy: 6, blood_count: 12, mri_scan: 1.3}
    remission: {months: 70, then: {spread: 0.08}, diagnoses: Z853, care: {visit: 3, mammogram: 0.7}}
    spread:
      months: 26
      diagnoses: C7951 C787
      labs: {hemoglobin: 0.8, leukocytes: 0.6}
      care: {visit: 13, palbociclib: 7, chemotherapy: 6, ct_scan: 3.5, blood_count: 12,
             medical_admission: 0.7}
other_cancer:
  prevalence: {0: 0.00056, 30: 0.0028, 45: 0.0098, 65: 0.046}
  frail: false
  specialty: 83
  diagnoses: C189 C3490 C20 C8330 C9000 C439 C649 C259 C719 C9100 C73 C679
  stages:
    treatment:
      months: 7
      then: {remission: 0.8, spread: 0.2}
      labs: {hemoglobin: 0.8, leukocytes: 0.7, platelets: 0.7}
      care: {visit: 16, day_surgery: 1.2, chemotherapy: 10, radiotherapy: 3.5, ct_scan: 3.5,
             blood_count: 13, medical_admission: 1.1}
    remission: {months: 55, then: {spread: 0.1}, diagnoses: Z08 Z85038 Z85118, care: {visit: 3, ct_scan: 0.7}}
    spread:
      months: 15
      diagnoses: C787 C7800 C7951 C7931
      labs: {hemoglobin: 0.74, alt: 2, platelets: 0.7}
      care: {visit: 18, chemotherapy: 20, ct_scan: 4.5, blood_count: 18, medical_admission: 1.7,
             intensive_care: 0.15}
cystic_fibrosis:
  prevalence: {0: 0.00012, 40: 0.00012, 65: 0.00002}
  frail: false
  specialty: 29
  diagnoses: E840 E849
  stages:
    treated:
      months: 600
      care: {visit: 5, elexacaftor_combination: 11, albuterol: 6, medical_admission: 0.4}
hemophilia:
  prevalence: {0: 0.00012}
  sexes: [1, 0]
  frail: false
  specialty: 82
  diagnoses: D66
  stages: {treated: {months: 600, care: {visit: 4.5, clotting_factor: 11, emergency_visit: 0.5}}}
pregnancy:
  prevalence: {17: 0, 23: 0.035, 31: 0.1, 38: 0.04, 45: 0}
  sexes: [0, 1]
  frail: false
  specialty: 16
  diagnoses: Z3490 Z3480 Z3400 O0990
  stages:
    expecting:
      months: 7
      fixed: true
      then: {vaginal: 0.68, cesarean: 0.32}
      care: {prenatal_scan: 6, other_test: 7, blood_count: 2.5, visit: 4.5}
    vaginal: {months: 1, fixed: true, diagnoses: O80 O700 O480, care: {vaginal_delivery: 12}}
    cesarean: {months: 1, fixed: true, diagnoses: O82 O34211 O76, care: {cesarean_delivery: 12}}
uncommon_condition:
  prevalence: {0: 0.054, 30: 0.095, 65: 0.24}
  specialty: 11
  diagnoses: tail:chronic
  stages: {followed: {months: 36, care: {visit: 2.2, other_test: 0.9, mri_scan: 0.08, day_surgery: 0.07}}}
serious_uncommon_condition:
  prevalence: {0: 0.007, 30: 0.0098, 65: 0.028}
  specialty: 11
  diagnoses: tail:serious
  starts: {followed: 0.7, unstable: 0.3}
  stages:
    followed:
      months: 40
      then: {unstable: 0.3, infused: 0.05}
      care: {visit: 5.2, other_test: 3, mri_scan: 0.3, medical_admission: 0.08}
    unstable:
      months: 5
      then: {followed: 0.85}
      care: {visit: 10, other_test: 6, ct_scan: 2, day_surgery: 0.8, medical_admission: 1.6,
             intensive_care: 0.25}
    infused: {months: 40, then: {followed: 0.6}, care: {visit: 5, rare_infusion: 11}}
