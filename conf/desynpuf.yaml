# CMS's public synthetic Medicare claims (DE-SynPUF). Put any of its files, zipped or not, in one folder.
source:
  path: ../desynpuf
  layout: desynpuf
workspace: ../desynpuf-work

# The volume of claims collapses through 2010, so train on the earliest year that the data allows.
train:
  renewal_date: 2009-05-01    # features from 2008, cost from May 2009 to April 2010
quote:
  renewal_date: 2010-05-01
