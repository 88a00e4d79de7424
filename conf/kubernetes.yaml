# Two replicas that serve each key of a ConfigMap as a table. Build the image from Containerfile,
# push it to your registry and put its name below. To publish new data:
#   kubectl create configmap phfd-tables --from-file=lists/ --dry-run=client -o yaml |
#     kubectl apply --server-side --force-conflicts -f -
# Without --server-side, kubectl keeps a copy in an annotation, which holds only 256 KiB.
# A ConfigMap holds at most 1 MiB. For a larger table, add NAME=URL to args.
apiVersion: v1
kind: ConfigMap
metadata:
  name: phfd-tables
data:
  countries.csv: |
    FR,France
    JP,Japan
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: phfd
spec:
  replicas: 2
  selector:
    matchLabels: {app: phfd}
  template:
    metadata:
      labels: {app: phfd}
    spec:
      automountServiceAccountToken: false
      containers:
        - name: phfd
          image: phfd
          args: [/data]
          env:
            - {name: PHFD_HTTP, value: ":7401"}
            - {name: PHFD_RESP, value: ":7402"}
            - {name: PHFD_WATCH, value: "yes"}
            - {name: PHFD_STATE_DIR, value: /var/lib/phfd}
            - {name: PHFD_LOG_FORMAT, value: json}
          ports:
            - {name: http, containerPort: 7401}
            - {name: resp, containerPort: 7402}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          # The Service goes on sending connections for a moment after a pod is told to stop.
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
          # phfd reads both limits. phfd --check says how much memory a reload needs.
          resources:
            limits: {cpu: "1", memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            readOnlyRootFilesystem: true
            runAsNonRoot: true
          volumeMounts:
            # Do not use subPath, which would never see an update.
            - {name: tables, mountPath: /data, readOnly: true}
            - {name: state, mountPath: /var/lib/phfd}
      volumes:
        - name: tables
          configMap: {name: phfd-tables}
        - name: state
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: phfd
spec:
  selector: {app: phfd}
  ports:
    - {name: http, port: 7401}
    - {name: resp, port: 7402}
