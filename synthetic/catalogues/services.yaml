# Medical encounters. Each makes one claim for each setting under `claims`.
# A line is [CPT or HCPCS codes to choose from, mean allowed amount in January 2024 dollars, revenue code].
# `spread` is that of the logarithm of the encounter's price. Prices are assumptions.

visit: {claims: {office: [[99213 99214 99212 99203 99204 99215 99202 99205, 150]]}}
urgent_visit: {claims: {urgent_care: [[99213 99203 99214 99204, 175], [87880 87804 81003 87426, 32]]}}
adult_checkup: {claims: {preventive: [[99396 99395 99386 99385, 215]]}}
child_checkup:
  claims:
    preventive: [[99392 99393 99391 99394, 170], [90460, 45], [90686 90670 90651 90715 90707 90716, 140]]
vaccination: {claims: {preventive: [[90686 90750 90715, 55], [90471, 30]]}}
psychotherapy: {specialty: 68, claims: {office: [[90837 90834 90791 90847, 135]]}}
physical_therapy: {specialty: 65, claims: {office: [[97110, 62], [97140, 38], [97530 97112 97014, 42]]}}
office_procedure:
  {spread: 0.7, claims: {office_procedure: [[17110 11102 20610 17000 10060 69210 31231 12001 11721, 280]]}}
heart_tracing: {claims: {office_procedure: [[93000, 38]]}}
heart_imaging:
  spread: 0.5
  claims: {outpatient: [[93306 78452 93017, 1800, 0480]], outpatient_physician: [[93306 78452 93018, 170]]}
x_ray: {specialty: 30, claims: {office_procedure: [[71046 73630 73562 72100 73030 73610 73110, 75]]}}
ultrasound: {specialty: 30, spread: 0.5, claims: {office_procedure: [[76700 76705 76536 76770 93971, 290]]}}
ct_scan:
  specialty: 30
  spread: 0.6
  claims:
    outpatient: [[74177 71260 70450 74176, 1600, 0350]]
    outpatient_physician: [[74177 71260 70450 74176, 170]]
mri_scan:
  specialty: 30
  spread: 0.55
  claims:
    outpatient: [[72148 73721 70553 73221, 1800, 0610]]
    outpatient_physician: [[72148 73721 70553 73221, 180]]
mammogram: {specialty: 30, claims: {screening: [[77067, 350, 0403], [77063, 75, 0403]]}}
colonoscopy:
  specialty: 10
  spread: 0.45
  claims:
    screening: [[45380 45378 45385, 2300, 0750]]
    outpatient_physician: [[45380 45378 45385, 520], [00812, 430]]
upper_endoscopy:
  specialty: 10
  spread: 0.5
  claims: {outpatient: [[43239 43235, 2500, 0750]], outpatient_physician: [[43239 43235, 420]]}
airway_supplies: {specialty: 54, claims: {home: [[E0601 A7030 A7034 A7035, 190]]}}
diabetes_supplies: {specialty: 54, claims: {home: [[A4239 A4253 E0784, 480]]}}

metabolic_panel:
  specialty: 69
  results: [glucose, creatinine, egfr, alt]
  claims: {laboratory: [[80053, 32], [36415, 7]]}
lipid_panel:
  specialty: 69
  results: [cholesterol, ldl, hdl, triglycerides]
  claims: {laboratory: [[80061, 34]]}
blood_count:
  specialty: 69
  results: [hemoglobin, leukocytes, platelets]
  claims: {laboratory: [[85025, 21]]}
a1c_test: {specialty: 69, results: [a1c], claims: {laboratory: [[83036, 24]]}}
urine_albumin: {specialty: 69, results: [albuminuria], claims: {laboratory: [[82043, 17]]}}
thyroid_test: {specialty: 69, claims: {laboratory: [[84443 84439, 36]]}}
other_test:
  specialty: 69
  spread: 0.9
  claims:
    laboratory: [[82306 87086 88305 82607 82728 87491 86038, 70], [81001 86140 85652 83540 85610 84550, 18]]

emergency_visit:
  specialty: 93
  spread: 0.75
  claims:
    outpatient:
      - [99284 99283 99285, 1900, 0450]
      - [85025 80053 81001, 160, 0300]
      - [71046 74177 70450, 580, 0320]
    emergency_physician: [[99284 99283 99285, 390]]
ambulance_ride: {specialty: 59, spread: 0.7, claims: {ambulance: [[A0427 A0429, 1150], [A0425, 230]]}}
day_surgery:
  spread: 0.8
  claims:
    outpatient: [[tail:surgery, 7600, 0360], [J2704 J3010 J1100, 310, 0636], ["", 900, 0710]]
    outpatient_physician: [[tail:surgery, 1900]]
arthroscopy:
  specialty: 20
  spread: 0.55
  claims:
    outpatient: [[29881 29827 29888, 10000, 0360], ["", 960, 0710]]
    outpatient_physician: [[29881 29827 29888, 2200]]
joint_replacement:
  specialty: 20
  spread: 0.35
  claims:
    outpatient: [[27447, 29000, 0360], [C1776, 10000, 0278]]
    outpatient_physician: [[27447, 3400], [01402, 1300]]
chemotherapy:
  spread: 0.85
  claims:
    outpatient:
      - [96413, 1000, 0335]
      - [J9271 J9355 J9267 J9045 J9263 J9035 J9299, 6200, 0636]
      - [J2469 J1100, 310, 0636]
radiotherapy: {specialty: 92, spread: 0.6, claims: {outpatient: [[77386 77385 77412, 5000, 0333]]}}
bowel_infusion: {spread: 0.4, claims: {outpatient: [[J3380 J1745, 9800, 0636], [96365, 620, 0260]]}}
nerve_infusion: {spread: 0.35, claims: {outpatient: [[J2350, 49000, 0636], [96413, 1100, 0260]]}}
rare_infusion: {spread: 0.5, claims: {home: [[J1569 J1459 J1561 J1300, 11000], [99601, 260]]}}
clotting_factor: {spread: 0.5, claims: {home: [[J7170 J7192, 27000]]}}
dialysis_session: {spread: 0.2, claims: {dialysis: [[90999, 1300, 0821]]}}
prenatal_scan: {claims: {office_procedure: [[76816 76805 76811 76817, 330]]}}

medical_admission:
  spread: 1.0
  stay_days: 4
  claims:
    inpatient: [["", 14000, 0120], ["", 4300, 0250], ["", 3800, 0300], ["", 3200, 0450]]
    inpatient_physician: [[99223 99222, 520], [99232 99233, 950], [99239 99238, 210]]
abdominal_admission:
  spread: 0.75
  stay_days: 4
  procedures: 0FT44ZZ 0DTJ4ZZ 0DTN4ZZ
  claims:
    inpatient: [["", 11000, 0120], ["", 20000, 0360], ["", 4600, 0250], ["", 2900, 0300]]
    inpatient_physician: [[47562 44970 44204, 2900], [00790, 1300]]
spinal_admission:
  spread: 0.55
  stay_days: 3
  procedures: 0SG00AJ 0SG0071 0RG10A0
  claims:
    inpatient: [["", 9600, 0120], ["", 43000, 0360], ["", 26000, 0278]]
    inpatient_physician: [[22633 22612 22551, 8500], [00670, 2400]]
cardiac_admission:
  spread: 0.75
  stay_days: 4
  procedures: 027034Z 4A023N7 02100Z9
  claims:
    inpatient: [["", 18000, 0210], ["", 31000, 0481], ["", 9000, 0278], ["", 3600, 0250]]
    inpatient_physician: [[92928 93458 33533, 3200], [99223, 520], [99232, 800]]
intensive_care:
  spread: 1.0
  stay_days: 11
  procedures: 5A1945Z 5A1955Z 0BH17EZ 02HV33Z
  claims:
    inpatient: [["", 70000, 0200], ["", 23000, 0250], ["", 13000, 0300], ["", 14000, 0410]]
    inpatient_physician: [[99291, 5200], [99233, 2400]]
psychiatric_admission:
  spread: 0.6
  stay_days: 7
  claims: {inpatient: [["", 14000, 0124]], inpatient_physician: [[99222, 380], [99232, 700]]}
vaginal_delivery:
  spread: 0.35
  stay_days: 2
  procedures: 10E0XZZ
  claims:
    inpatient: [["", 6200, 0122], ["", 7200, 0720]]
    inpatient_physician: [[59400, 3700], [01967, 1500]]
cesarean_delivery:
  spread: 0.45
  stay_days: 3
  procedures: 10D00Z1
  claims:
    inpatient: [["", 9400, 0122], ["", 13000, 0360]]
    inpatient_physician: [[59510, 4200], [01961, 1600]]
nursery:
  spread: 0.45
  stay_days: 2
  claims: {inpatient: [["", 4300, 0171]], inpatient_physician: [[99460, 190], [99238, 140]]}
newborn_intensive_care:
  spread: 1.2
  stay_days: 14
  claims:
    inpatient: [["", 70000, 0174], ["", 7800, 0250]]
    inpatient_physician: [[99468, 2100], [99469, 8500]]
