# Longer jobs than on one machine, since each waits in a queue.
job_seconds: 300
