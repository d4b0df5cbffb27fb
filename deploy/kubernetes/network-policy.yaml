---
# Only dnopt's own pods, in this namespace, may connect to dnopt's pods. No port is named, since workers pick theirs.
# Outgoing traffic stays open, for DNS and S3. The cluster's network plug-in must enforce policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dnopt
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: dnopt
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: dnopt
