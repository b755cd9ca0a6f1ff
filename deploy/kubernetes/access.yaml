# What a driver needs in order to start executors: kubectl apply -f deploy/kubernetes/access.yaml
apiVersion: v1
kind: Namespace
metadata:
  name: commlib
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: commlib
  namespace: commlib
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: commlib
  namespace: commlib
rules:
  - apiGroups: [""]
    resources: [pods, services, configmaps, persistentvolumeclaims]
    verbs: [create, get, list, watch, patch, update, delete, deletecollection]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: commlib
  namespace: commlib
subjects:
  - kind: ServiceAccount
    name: commlib
    namespace: commlib
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: commlib
