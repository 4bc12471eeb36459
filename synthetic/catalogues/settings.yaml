# Where care is billed. `lag_days` is the median wait from the end of care to payment, `markup` is charges over
# allowed, and `sharing` is what the member pays: a copay, the deductible and coinsurance, or nothing.
office: {claim_type: professional, place: 11, lag_days: 16, markup: 1.9, sharing: copay}
preventive: {claim_type: professional, place: 11, lag_days: 16, markup: 1.8, sharing: none}
office_procedure: {claim_type: professional, place: 11, lag_days: 20, markup: 2.1, sharing: deductible}
urgent_care: {claim_type: professional, place: 20, lag_days: 18, markup: 1.8, sharing: copay}
home: {claim_type: professional, place: 12, lag_days: 30, markup: 2.2, sharing: deductible}
laboratory: {claim_type: professional, place: 81, lag_days: 14, markup: 3.8, sharing: deductible}
ambulance: {claim_type: professional, place: 41, lag_days: 42, markup: 1.8, sharing: deductible}
outpatient_physician: {claim_type: professional, place: 22, lag_days: 23, markup: 2.7, sharing: deductible}
emergency_physician: {claim_type: professional, place: 23, lag_days: 28, markup: 3.2, sharing: deductible}
inpatient_physician: {claim_type: professional, place: 21, lag_days: 28, markup: 2.6, sharing: deductible}
screening: {claim_type: institutional, bill_type: 131, lag_days: 25, markup: 2.3, sharing: none}
outpatient: {claim_type: institutional, bill_type: 131, lag_days: 27, markup: 2.5, sharing: deductible}
dialysis: {claim_type: institutional, bill_type: 721, lag_days: 33, markup: 4.5, sharing: deductible}
inpatient: {claim_type: institutional, bill_type: 111, lag_days: 41, markup: 2.4, sharing: deductible}
pharmacy: {claim_type: pharmacy, lag_days: 4, markup: 1, sharing: drug_copay}
