---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dnopt-worker
spec:
  replicas: 4
  selector:
    matchLabels:
      app.kubernetes.io/name: dnopt
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dnopt
        app.kubernetes.io/component: worker
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: dnopt:local
          command:
            - dask
            - worker
            - tls://dnopt-scheduler:8786
            - --nthreads=1
            - --memory-limit=4GiB
            # A worker serves HTTP even with --no-dashboard, by default on every interface.
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
            - --tls-ca-file=/tls/ca.pem
            - --tls-cert=/tls/cert.pem
            - --tls-key=/tls/key.pem
          resources:
            requests: { cpu: "1", memory: 4Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: data
          persistentVolumeClaim: { claimName: dnopt-data }
        - name: tls
          secret: { secretName: dnopt-tls, defaultMode: 288 }  # 0440
        - name: tmp
          emptyDir: {}
