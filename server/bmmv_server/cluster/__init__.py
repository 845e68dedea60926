"""The parts that need the `cluster` extra: the S3 store, the Celery broker and its workers.

Load them with `store.import_cluster`, which says what to install when a library is missing.
"""
