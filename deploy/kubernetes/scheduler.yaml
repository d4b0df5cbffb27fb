---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dnopt-scheduler
spec:
  replicas: 1
  strategy: { type: Recreate }  # two schedulers would split the workers between them
  selector:
    matchLabels:
      app.kubernetes.io/name: dnopt
      app.kubernetes.io/component: scheduler
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dnopt
        app.kubernetes.io/component: scheduler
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
        - name: scheduler
          image: dnopt:local
          command:
            - dask
            - scheduler
            - --protocol=tls
            - --host=0.0.0.0
            - --port=8786
            # The dashboard has no password. `kubectl port-forward` reaches the pod's loopback.
            - --dashboard-address=127.0.0.1:8787
            - --tls-ca-file=/tls/ca.pem
            - --tls-cert=/tls/cert.pem
            - --tls-key=/tls/key.pem
          ports:
            - { name: dask, containerPort: 8786 }
          readinessProbe:
            exec:
              command: [python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tls
          secret: { secretName: dnopt-tls, defaultMode: 288 }  # 0440
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: dnopt-scheduler
spec:
  type: ClusterIP
  selector:
    app.kubernetes.io/name: dnopt
    app.kubernetes.io/component: scheduler
  ports:
    - { name: dask, port: 8786, targetPort: dask }
