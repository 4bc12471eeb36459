# Passing conditions and routine care, begun and finished within a day or a stay. All rates are assumptions.
# `per_year` is the rate by age, interpolated; `sexes` multiplies it for [men, women]; `winter` is the size of its
# seasonal swing. It scales with the member's `habit` of seeking care, with their `frailty`, or with `nothing`.
# `care` is the mean number of each service or drug that one episode brings.

adult_checkup:
  per_year: {17: 0, 18: 0.28, 45: 0.42, 65: 0.55}
  sexes: [0.75, 1.25]
  diagnoses: Z0000 Z0001
  care: {adult_checkup: 1, metabolic_panel: 0.7, lipid_panel: 0.7, blood_count: 0.6, a1c_test: 0.4,
         thyroid_test: 0.35,
         other_test: 0.4}
infant_checkup:
  per_year: {0: 5, 1: 2.5, 2: 1, 3: 0}
  scales_with: nothing
  specialty: 37
  diagnoses: Z00129 Z00121
  care: {child_checkup: 1}
child_checkup:
  per_year: {2: 0, 3: 0.75, 17: 0.55, 18: 0}
  specialty: 37
  diagnoses: Z00129 Z00121
  care: {child_checkup: 1}
vaccination: {per_year: {0: 0.3, 65: 0.55}, winter: 0.7, diagnoses: Z23, care: {vaccination: 1}}
breast_screening: {per_year: {39: 0, 41: 0.55}, sexes: [0, 1], diagnoses: Z1231, care: {mammogram: 1}}
bowel_screening: {per_year: {44: 0, 46: 0.09}, diagnoses: Z1211 K635 K5730, care: {colonoscopy: 1}}
respiratory_infection:
  per_year: {0: 1.7, 6: 0.9, 18: 0.49, 65: 0.41}
  winter: 0.5
  diagnoses: J069 J029 J0190 J209 U071 J020 J101 H6690 B349 J00
  care: {visit: 0.65, urgent_visit: 0.35, amoxicillin: 0.5, albuterol: 0.07, x_ray: 0.05}
urinary_infection:
  per_year: {0: 0.03, 18: 0.09}
  sexes: [0.25, 1.75]
  diagnoses: N390 N3000 R300
  care: {visit: 0.6, urgent_visit: 0.4, other_test: 0.7, amoxicillin: 0.8}
skin_complaint:
  per_year: {0: 0.15, 65: 0.39}
  specialty: 07
  diagnoses: L309 L700 D225 L821 L570 B079 L720 D485
  care: {visit: 1, office_procedure: 0.45}
aches:
  per_year: {5: 0.03, 20: 0.24, 60: 0.51}
  specialty: 20
  diagnoses: M542 M25561 M25511 M25562 M25512 M79671 M722 M7910
  care: {visit: 1, physical_therapy: 0.3, x_ray: 0.4, mri_scan: 0.1, office_procedure: 0.15,
         arthroscopy: 0.025}
symptoms:
  per_year: {0: 0.22, 20: 0.38, 65: 0.57}
  sexes: [0.75, 1.25]
  specialty: 11
  diagnoses: R109 R5383 R079 R519 R42 R002 R0602 R110 R197 R21
  care: {visit: 1, other_test: 0.7, blood_count: 0.4, metabolic_panel: 0.35, ultrasound: 0.15,
         ct_scan: 0.08, heart_tracing: 0.12}
uncommon_complaint:
  per_year: {0: 0.33, 65: 0.63}
  diagnoses: tail:passing
  care: {visit: 1, other_test: 0.6, office_procedure: 0.15, ultrasound: 0.06, day_surgery: 0.06}
injury:
  per_year: {0: 0.06, 15: 0.14, 30: 0.08}
  winter: -0.15
  scales_with: nothing
  specialty: 20
  diagnoses: tail:injury
  care: {urgent_visit: 0.55, emergency_visit: 0.4, x_ray: 0.5, hydrocodone_acetaminophen: 0.2,
         day_surgery: 0.05}
emergency:
  per_year: {0: 0.17, 8: 0.06, 22: 0.11, 65: 0.1}
  scales_with: frailty
  diagnoses: R0789 R1084 R55 N200 K529 R112 R509 E860
  care: {emergency_visit: 1, ambulance_ride: 0.1}
acute_illness:
  per_year: {0: 0.018, 5: 0.003, 30: 0.005, 65: 0.018}
  winter: 0.2
  scales_with: frailty
  specialty: 11
  diagnoses: A419 J189 K8590 N179 L03115 I2699 K922 I639
  care: {medical_admission: 1, ambulance_ride: 0.3}
abdominal_surgery:
  per_year: {0: 0.001, 65: 0.006}
  scales_with: frailty
  specialty: 02
  diagnoses: K8000 K3580 K5720
  care: {abdominal_admission: 1}
critical_illness:
  per_year: {0: 0.0005, 30: 0.0008, 65: 0.002}
  scales_with: nothing
  specialty: 81
  diagnoses: J9601 R6521 S065X0A I609 I469 S27321A
  care: {intensive_care: 1, ambulance_ride: 0.8}
birth: {per_birth: 0.92, scales_with: nothing, specialty: 37, diagnoses: Z3800 Z3801, care: {nursery: 1}}
early_birth:
  per_birth: 0.08
  scales_with: nothing
  specialty: 37
  diagnoses: P0739 P220 P0737 P0734
  care: {newborn_intensive_care: 1}
