# kubectl create configmap dfestimate-job --from-file=deploy/job.yaml
# kubectl apply -f deploy/cronjob.yaml
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: dfestimate-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: dfestimate
spec:
  schedule: "0 6 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      activeDeadlineSeconds: 7200
      backoffLimit: 2
      # An error may pass, so it is retried. A failed check is final.
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: dfestimate, operator: In, values: [1]}
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: dfestimate
              image: registry.example.com/dfestimate:0.1.0  # where you pushed the image
              # Exit code 2 is a warning, which Kubernetes would count as a failure.
              command:
                - sh
                - -c
                - dfestimate run /etc/dfestimate/job.yaml; code=$?; [ $code = 2 ] || exit $code
              envFrom:
                - secretRef: {name: dfestimate, optional: true}
              resources:
                requests: {cpu: "1", memory: 1Gi}
                limits: {memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: job, mountPath: /etc/dfestimate, readOnly: true}
                - {name: data, mountPath: /data, readOnly: true}
                - {name: state, mountPath: /state}
                - {name: tmp, mountPath: /tmp}
          volumes:
            - name: job
              configMap: {name: dfestimate-job}
            - name: data
              persistentVolumeClaim: {claimName: orders-data, readOnly: true}  # your data's claim
            - name: state
              persistentVolumeClaim: {claimName: dfestimate-state}
            - name: tmp
              emptyDir: {}
