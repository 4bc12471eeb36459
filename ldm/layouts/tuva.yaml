# The Tuva input layer. Its columns are the input tables' own, so only a few other names for them are given.
tables:
  eligibility:
    files: eligibility*
    columns: &member
      person_id: [person_id, patient_id]
  medical_claim: {files: medical_claim*, columns: *member}
  pharmacy_claim: {files: pharmacy_claim*, columns: *member}
  capitation: {files: capitation*, columns: *member}
  lab_result: {files: lab_result*, columns: *member}
  groups:
    files: groups*
    aliases:
      funding: [funding_type, funding_arrangement, funding_method]
      employees: [employee_count, number_of_employees, total_employees]
  id_crosswalk: {files: id_crosswalk*}
