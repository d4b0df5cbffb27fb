---
# The study, its inputs and its results. Workers and driver mount it at /data, so it needs a storage class that
# several nodes can write to at once, such as NFS or CephFS.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: dnopt-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: { storage: 50Gi }
