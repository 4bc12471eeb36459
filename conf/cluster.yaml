# A large book, on a cluster and object storage. docs/scaling.md has the submit lines, and conf/demo.yaml every setting.
source:
  path: s3a://claims/dump
workspace: s3a://claims/work

train:
  workers: 8              # tasks that run at once, each with an eighth of the rows

tracking:
  uri: https://mlflow.example.com    # object storage cannot hold SQLite

# The driver's memory, the master and what is shipped must be given to spark-submit. The rest can stand here.
spark:
  spark.executor.cores: 4
  spark.executor.memory: 4g
  spark.executor.memoryOverhead: 8g          # the work is done in Python, outside the heap: 2 GiB a core
  spark.executor.instances: 12               # on a standalone master, spark.cores.max: 48
  spark.dynamicAllocation.enabled: false     # train.workers needs a fixed number
  # For a store other than AWS. Python follows this too. Keep credentials in the environment, or in a role.
  # spark.hadoop.fs.s3a.endpoint: https://s3.example.com
