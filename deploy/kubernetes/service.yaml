apiVersion: apps/v1
kind: Deployment
metadata:
  name: ipctx
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: ipctx, app.kubernetes.io/component: serve}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ipctx, app.kubernetes.io/component: serve}
    spec:
      automountServiceAccountToken: false
      # Or Kubernetes would set IPCTX_PORT and the like, which collide with ipctx's own variables.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: ipctx, app.kubernetes.io/component: serve}
      containers:
        - name: ipctx
          image: ipctx
          args: [serve]
          envFrom:
            - configMapRef: {name: ipctx}
            - secretRef: {name: ipctx}
          env:
            # One worker fills one core, so the autoscaler's share of the request means what it says.
            - {name: IPCTX_WORKERS, value: "1"}
            # Go on answering while the load balancer learns that the pod is leaving.
            - {name: IPCTX_DRAIN_SECONDS, value: "10"}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: {cpu: "1", memory: 256Mi}
            limits: {memory: 512Mi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          emptyDir: {sizeLimit: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: ipctx
spec:
  selector: {app.kubernetes.io/name: ipctx, app.kubernetes.io/component: serve}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ipctx
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ipctx}
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ipctx
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ipctx, app.kubernetes.io/component: serve}
