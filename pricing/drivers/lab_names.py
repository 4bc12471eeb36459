"""What the commonest lab tests measure. A LOINC code alone is no reason for a price."""

_TESTS = {
    "Blood count results": "718-7 4544-3 789-8 787-2 788-0 6690-2 751-8 731-0 777-3",
    "Blood sugar results": "4548-4 17856-6 2345-7 2339-0 1558-6",
    "Cholesterol results": "2093-3 2085-9 2089-1 13457-7 18262-6 2571-8",
    "Electrolyte results": "2951-2 2823-3 2075-0 2028-9 17861-6",
    "Inflammation test results": "1988-5 30522-7 4537-7",
    "Kidney test results": "2160-0 38483-4 33914-3 48642-3 48643-1 62238-1 98979-8 3094-0 14959-1 9318-7",
    "Liver test results": "1742-6 1920-8 6768-6 1975-2 1751-7",
    "Thyroid test results": "3016-3 3024-7",
}
LAB_NAMES = {code: name for name, codes in _TESTS.items() for code in codes.split()}
