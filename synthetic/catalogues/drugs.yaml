# Pharmacy fills. `price` is the mean allowed amount of a fill in January 2024 dollars, an assumption.
# A member keeps to one of a drug's NDCs; those listed first are the commonest.

# Checked against the FDA's NDC directory of 2019.
metformin:
  price: 19
  quantity: 60
  days: 30
  ndcs: 65862001001 68382002861 00378718505 68180033701 68382003061 00378718705 68180033801 68180033901
    65862029101 00378600191 00378600291 68382002961 60505132901 68382003901
glipizide:
  price: 17
  quantity: 30
  days: 30
  ndcs: 00378110501 60505014100 00378111001 60505014200 68382033501 68382033601 68382033701 59651026830
    59651026901 59651027001
lisinopril:
  price: 14
  quantity: 30
  days: 30
  ndcs: 68180098001 68180098101 68180051301 65862003900 65862004000 68180051701 65862003800 68180051201
    65862004100 65862004200 68180098201 65862003700
lisinopril_hydrochlorothiazide: {price: 16, quantity: 30, days: 30, ndcs: 65862004400 65862004500 65862004300}
atorvastatin:
  price: 26
  quantity: 30
  days: 30
  ndcs: 60505257900 60505258000 60505257800 00378395205 00378395005 00093505998 00093505898 00093505698
    00093505798 60505267100 00378395305 68382024901 68382025001 00781538492
insulin_glargine: {price: 380, quantity: 15, days: 30, ndcs: 00088222033 00002771559 00088221900}
insulin_lispro: {price: 470, quantity: 15, days: 30, ndcs: 00002751001 00002879959 00002771227 00024592410}
empagliflozin_metformin: {price: 560, quantity: 60, days: 30, ndcs: 00597016818 00597017518 00597018018}

# Seen beside the drug's name in public source code, but not checked against the directory.
albuterol: {price: 48, quantity: 18, days: 25, ndcs: 00173068220}
budesonide_formoterol: {price: 290, quantity: 10, days: 30, ndcs: 00186037020}
amoxicillin: {price: 11, quantity: 30, days: 10, ndcs: 00093310905}
hydrocodone_acetaminophen: {price: 14, quantity: 20, days: 5, ndcs: 00406012301}
levothyroxine: {price: 28, quantity: 30, days: 30, ndcs: 00378180501}
sertraline: {price: 22, quantity: 30, days: 30, ndcs: 00049490030}
pregabalin: {price: 45, quantity: 60, days: 30, ndcs: 58151023977}
lisdexamfetamine: {price: 230, quantity: 30, days: 30, ndcs: 59417010710}
cariprazine: {price: 1250, quantity: 30, days: 30, ndcs: 61874011530}
apixaban: {price: 540, quantity: 60, days: 30, ndcs: 00003089421}
rivaroxaban: {price: 530, quantity: 30, days: 30, ndcs: 50458057930}
sacubitril_valsartan: {price: 640, quantity: 60, days: 30, ndcs: 00078069620}
semaglutide: {price: 900, quantity: 3, days: 28, ndcs: 00169413013}
semaglutide_for_weight: {price: 1250, quantity: 3, days: 28, ndcs: 00169452414}
adalimumab: {price: 6200, quantity: 2, days: 28, ndcs: 00074433902}
etanercept: {price: 6000, quantity: 4, days: 28, ndcs: 58406003204}
secukinumab: {price: 6300, quantity: 2, days: 28, ndcs: 00078063941}
dupilumab: {price: 3400, quantity: 4, days: 28, ndcs: 00024591502}
bictegravir_combination: {price: 3600, quantity: 30, days: 30, ndcs: 61958250101}
palbociclib: {price: 14500, quantity: 21, days: 28, ndcs: 00069018921}
elexacaftor_combination: {price: 24500, quantity: 84, days: 28, ndcs: 51167033101}
