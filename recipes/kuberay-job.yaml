# One crsim experiment on Kubernetes, with its results in a bucket. KubeRay makes a cluster for it,
# and deletes that afterwards. docs/cluster.md has the steps. Fill in the image and the bucket first.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: crsim
spec:
  # A retry gets a new cluster, and goes on from the bucket. The pause lets the lease of a driver
  # that was killed lapse first.
  entrypoint: sh -c "sleep 60; exec crsim run /experiment/mine.toml --out s3://YOUR-BUCKET/mine"
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: { mode: token }
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: { num-cpus: "0" }  # the head is left to the driver
      template:
        spec:
          containers:
            - name: ray-head
              image: &image YOUR-IMAGE  # has crsim with the extras cluster and s3
              resources:
                # The disk holds the driver's copy of the results.
                requests: { cpu: "4", memory: 16Gi, ephemeral-storage: 50Gi }
                limits: { cpu: "4", memory: 16Gi }
              # Only the driver talks to the bucket, so the workers get no credentials.
              envFrom: [{ secretRef: { name: crsim-bucket } }]
              volumeMounts: [{ name: experiment, mountPath: /experiment }]
          volumes:
            - name: experiment
              configMap: { name: crsim-experiment }
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: *image
                env: [{ name: RAY_worker_niceness, value: "0" }]
                resources:
                  requests: { cpu: "8", memory: 16Gi }
                  limits: { cpu: "8", memory: 16Gi }
