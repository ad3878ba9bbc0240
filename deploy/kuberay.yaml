# The service and its standby, each on a Ray cluster, for KubeRay 1.5.1 or later.
# They need the Secret gss-tokens; see docs/deploy.md.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: PersistentVolumeClaim
    metadata:
      name: gss-store
    spec:
      accessModes: [ReadWriteOnce]
      resources:
        requests:
          storage: 20Gi

  - apiVersion: v1
    kind: PersistentVolumeClaim
    metadata:
      name: gss-second-store
    spec:
      accessModes: [ReadWriteOnce]
      resources:
        requests:
          storage: 20Gi

  - apiVersion: ray.io/v1
    kind: RayCluster
    metadata:
      name: gss
    spec: &cluster
      rayVersion: "2.61.0"
      authOptions:
        mode: token
      headGroupSpec: &head
        rayStartParams:
          node-ip-address: $POD_IP
          include-dashboard: "false"
        template: &template
          metadata:
            labels:
              app: gss
            annotations:
              ray.io/overwrite-container-cmd: "true"
          spec: &pod
            enableServiceLinks: false # a Service named gss would set GSS_PORT to a URL
            automountServiceAccountToken: false
            shareProcessNamespace: true # so that the pod's first process reaps Ray's workers
            terminationGracePeriodSeconds: 75 # draining may take 60 s
            securityContext:
              runAsNonRoot: true
              runAsUser: 10001
              runAsGroup: 10001
              fsGroup: 10001
              fsGroupChangePolicy: OnRootMismatch
              seccompProfile: {type: RuntimeDefault}
            affinity:
              podAntiAffinity: # so that the two heads do not fail with one machine
                preferredDuringSchedulingIgnoredDuringExecution:
                  - weight: 100
                    podAffinityTerm:
                      topologyKey: kubernetes.io/hostname
                      labelSelector:
                        matchLabels: {app: gss}
            containers:
              # One container: the ingest actor needs the disk of `gss serve`, and the HTTP proxy runs on the head.
              - name: head
                image: gss-stream:0.1.0
                command: [/bin/bash, -ec]
                # Ray goes to the background, so that SIGTERM reaches the service while Ray still runs.
                args:
                  - |
                    ulimit -n 65536 || true
                    (unset GSS_WRITE_TOKEN GSS_READ_TOKEN; eval "${KUBERAY_GEN_RAY_START_CMD/--block/}")
                    exec gss serve
                env:
                  - name: POD_IP
                    valueFrom:
                      fieldRef: {fieldPath: status.podIP}
                  - name: GSS_RAY_ADDRESS
                    value: $(POD_IP):6379 # not loopback: the workers must reach this process
                  - name: GSS_KAFKA
                    value: kafka://kafka:9092/edges
                  - name: GSS_CHANGELOG_TOPIC
                    value: gss-changelog
                  - name: CLUSTER
                    valueFrom:
                      fieldRef: {fieldPath: "metadata.labels['ray.io/cluster']"}
                  - name: GSS_ADVERTISED_URL
                    value: http://$(CLUSTER)-http:8000
                  - name: GSS_LABELERS
                    value: "4" # the default counts the machine's cores, not the cluster's
                  - name: GSS_WRITE_TOKEN
                    valueFrom:
                      secretKeyRef: {name: gss-tokens, key: write}
                  - name: GSS_READ_TOKEN
                    valueFrom:
                      secretKeyRef: {name: gss-tokens, key: read, optional: true}
                ports:
                  - {name: gcs-server, containerPort: 6379}
                  - {name: serve, containerPort: 8000}
                volumeMounts:
                  - {name: store, mountPath: /data}
                # KubeRay's own probes need wget and the dashboard, and httpGet would not follow GSS_TLS_CERT.
                startupProbe:
                  exec: {command: [gss-probe, /healthz]}
                  periodSeconds: 10
                  timeoutSeconds: 5
                  failureThreshold: 180 # a first build or a large store takes minutes
                livenessProbe:
                  exec: {command: [gss-probe, /healthz]}
                  periodSeconds: 20
                  timeoutSeconds: 10
                  failureThreshold: 6
                readinessProbe:
                  exec: {command: [gss-probe, /readyz]}
                  periodSeconds: 5
                  timeoutSeconds: 5
                resources:
                  requests: {cpu: "2", memory: 8Gi}
                  limits: {memory: 8Gi}
                securityContext:
                  allowPrivilegeEscalation: false
                  capabilities: {drop: [ALL]}
            volumes:
              - name: store
                persistentVolumeClaim: {claimName: gss-store}
      workerGroupSpecs:
        - groupName: workers
          replicas: 1
          minReplicas: 0
          maxReplicas: 8
          rayStartParams:
            node-ip-address: $POD_IP
            node-manager-port: "6380" # fixed, for the probes
          template:
            spec:
              enableServiceLinks: false
              automountServiceAccountToken: false
              shareProcessNamespace: true
              terminationGracePeriodSeconds: 75
              securityContext:
                runAsNonRoot: true
                runAsUser: 10001
                runAsGroup: 10001
                seccompProfile: {type: RuntimeDefault}
              containers:
                - name: worker
                  image: gss-stream:0.1.0
                  env:
                    - name: POD_IP
                      valueFrom:
                        fieldRef: {fieldPath: status.podIP}
                  livenessProbe:
                    tcpSocket: {port: 6380}
                    initialDelaySeconds: 60
                    periodSeconds: 20
                    failureThreshold: 6
                  readinessProbe:
                    tcpSocket: {port: 6380}
                  resources:
                    requests: {cpu: "2", memory: 8Gi}
                    limits: {memory: 8Gi}
                  securityContext:
                    allowPrivilegeEscalation: false
                    capabilities: {drop: [ALL]}

  # The same again, with a store of its own.
  - apiVersion: ray.io/v1
    kind: RayCluster
    metadata:
      name: gss-second
    spec:
      <<: *cluster
      headGroupSpec:
        <<: *head
        template:
          <<: *template
          spec:
            <<: *pod
            volumes:
              - name: store
                persistentVolumeClaim: {claimName: gss-second-store}

  # KubeRay's own Service for the head also lists a pod that is not ready.
  - apiVersion: v1
    kind: Service
    metadata:
      name: gss-http
    spec:
      selector:
        app: gss
        ray.io/cluster: gss
      ports:
        - {name: http, port: 8000, targetPort: serve}

  - apiVersion: v1
    kind: Service
    metadata:
      name: gss-second-http
    spec:
      selector:
        app: gss
        ray.io/cluster: gss-second
      ports:
        - {name: http, port: 8000, targetPort: serve}

  # Ray's token travels in the clear, so only the cluster's own pods may reach Ray's ports.
  - apiVersion: networking.k8s.io/v1
    kind: NetworkPolicy
    metadata:
      name: gss
    spec:
      podSelector:
        matchLabels: {ray.io/cluster: gss}
      policyTypes: [Ingress]
      ingress:
        - from:
            - podSelector:
                matchLabels: {ray.io/cluster: gss}
        - ports:
            - port: 8000

  - apiVersion: networking.k8s.io/v1
    kind: NetworkPolicy
    metadata:
      name: gss-second
    spec:
      podSelector:
        matchLabels: {ray.io/cluster: gss-second}
      policyTypes: [Ingress]
      ingress:
        - from:
            - podSelector:
                matchLabels: {ray.io/cluster: gss-second}
        - ports:
            - port: 8000
