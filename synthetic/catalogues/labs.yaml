# Lab results: a healthy member's median, the spread of its logarithm, and the reference range.
a1c: {loinc: 4548-4, name: Hemoglobin A1c, units: "%", median: 5.3, spread: 0.07, low: 4, high: 5.6}
glucose: {loinc: 2345-7, name: Glucose, units: mg/dL, median: 90, spread: 0.11, low: 70, high: 99}
creatinine: {loinc: 38483-4, name: Creatinine, units: mg/dL, median: 0.88, spread: 0.18, low: 0.6, high: 1.3}
egfr: {loinc: 33914-3, name: Estimated GFR, units: "mL/min/{1.73_m2}", median: 96, spread: 0.15, low: 60, high: 150}
alt: {loinc: 1742-6, name: Alanine aminotransferase, units: U/L, median: 22, spread: 0.45, low: 7, high: 55}
cholesterol: {loinc: 2093-3, name: Total cholesterol, units: mg/dL, median: 178, spread: 0.16, low: 100, high: 199}
ldl: {loinc: 18262-6, name: LDL cholesterol, units: mg/dL, median: 98, spread: 0.25, low: 0, high: 129}
hdl: {loinc: 2085-9, name: HDL cholesterol, units: mg/dL, median: 54, spread: 0.24, low: 40, high: 100}
triglycerides: {loinc: 2571-8, name: Triglycerides, units: mg/dL, median: 100, spread: 0.45, low: 0, high: 149}
hemoglobin: {loinc: 718-7, name: Hemoglobin, units: g/dL, median: 14.1, spread: 0.08, low: 12, high: 17.5}
leukocytes: {loinc: 6690-2, name: Leukocytes, units: 10*3/uL, median: 6.7, spread: 0.25, low: 4, high: 11}
platelets: {loinc: 777-3, name: Platelets, units: 10*3/uL, median: 255, spread: 0.22, low: 150, high: 450}
albuminuria: {loinc: 14959-1, name: Urine albumin to creatinine, units: mg/g, median: 8, spread: 0.8, low: 0, high: 30}
