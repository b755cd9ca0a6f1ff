# A nightly detect with no scheduler but Kubernetes. Set the image and the paths, then apply it.
# The job's own pod is the driver, so its status is the job's, and a retry resumes from the last level.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: commlib-nightly
  namespace: commlib
spec:
  schedule: "0 2 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      podFailurePolicy:
        rules:
          - action: FailJob # status 2 is bad input, which no retry can mend
            onExitCodes: { containerName: driver, operator: In, values: [2] }
      template:
        spec:
          serviceAccountName: commlib
          restartPolicy: Never
          containers:
            - name: driver
              image: &image commlib:0.1.0
              env:
                - { name: IMAGE, value: *image }
                - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
                - { name: POD_IP, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
              resources:
                requests: { cpu: "2", memory: 8Gi }
                limits: { memory: 8Gi }
              command: [/opt/spark/bin/spark-submit]
              args:
                - --master=k8s://https://kubernetes.default.svc
                - --properties-file=/opt/commlib/conf/cluster.conf
                - --conf=spark.executor.instances=4
                - --conf=spark.driver.host=$(POD_IP)
                - --conf=spark.kubernetes.namespace=commlib
                - --conf=spark.kubernetes.container.image=$(IMAGE)
                - --conf=spark.kubernetes.driver.pod.name=$(POD_NAME)
                - /opt/commlib/jobs/detect.py
                - s3a://lake/edges
                - --output=s3a://lake/communities
                - --overwrite
