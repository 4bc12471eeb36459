"""The states' postal codes."""

_LISTED = """AL Alabama, AK Alaska, AZ Arizona, AR Arkansas, CA California, CO Colorado, CT Connecticut, DE Delaware,
DC District of Columbia, FL Florida, GA Georgia, HI Hawaii, ID Idaho, IL Illinois, IN Indiana, IA Iowa, KS Kansas,
KY Kentucky, LA Louisiana, ME Maine, MD Maryland, MA Massachusetts, MI Michigan, MN Minnesota, MS Mississippi,
MO Missouri, MT Montana, NE Nebraska, NV Nevada, NH New Hampshire, NJ New Jersey, NM New Mexico, NY New York,
NC North Carolina, ND North Dakota, OH Ohio, OK Oklahoma, OR Oregon, PA Pennsylvania, RI Rhode Island,
SC South Carolina, SD South Dakota, TN Tennessee, TX Texas, UT Utah, VT Vermont, VA Virginia, WA Washington,
WV West Virginia, WI Wisconsin, WY Wyoming, PR Puerto Rico, GU Guam, VI Virgin Islands, AS American Samoa,
MP Northern Mariana Islands"""
_CODES = {
    spelling.upper(): code
    for code, name in (entry.strip().split(" ", 1) for entry in _LISTED.split(","))
    for spelling in (code, name)
}


def state_code(text: str) -> str | None:
    """Give the postal code for a state's code or name, or None if it is neither.

    >>> [state_code(text) for text in ("ny", "New  York", "N.Y.", "Ontario")]
    ['NY', 'NY', 'NY', None]
    """
    return _CODES.get(" ".join(text.upper().replace(".", "").split()))
