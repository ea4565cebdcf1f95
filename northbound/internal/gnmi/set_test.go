package gnmi

import (
	"slices"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
)

const (
	policyA    = "/policies/policy[name=a]"
	viewV      = "/views/view[name=v]"
	slow       = `{"config": {"path": "/flows/flow/delay/state/mean", "warning": "5ms"}}`
	byExporter = `{"config": {"dimensions": ["exporter"]}}`
)

// updates alternates between paths and JSON values.
func updates(pairs ...string) (all []*pb.Update) {
	for pair := range slices.Chunk(pairs, 2) {
		all = append(all, &pb.Update{Path: path(pair[0]), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte(pair[1])}}})
	}
	return all
}

func (r *rig) set(request *pb.SetRequest) error {
	_, err := r.Set(r.Context(), request)
	return err
}

// leaf returns a leaf's JSON, or a status code.
func (r *rig) leaf(path string) string {
	got := r.get(&pb.GetRequest{}, path)
	return got[strings.Index(got, "=")+1:]
}

func TestRule24Rule26OrderAndResults(t *testing.T) {
	run(t, func(r *rig) {
		response, err := r.Set(r.Context(), &pb.SetRequest{
			Update: updates(policyA+"/config/warning", `"6ms"`, policyA+"/config/warning", `"7ms"`), Replace: updates(policyA, slow), Delete: paths("/policies"),
		})
		r.must(err)
		var results []string
		for _, result := range response.GetResponse() {
			results = append(results, result.GetOp().String(), brief(result.GetPath()))
		}
		r.equal(results, "[DELETE policies REPLACE policies/policy.a UPDATE policies/policy.a/config/warning UPDATE policies/policy.a/config/warning]")
		r.equal(r.leaf(policyA+"/config/warning"), `"7ms"`)
		r.must(r.set(&pb.SetRequest{}))
		r.must(r.set(&pb.SetRequest{UnionReplace: updates(policyA, slow)}))
		r.refused(r.set(&pb.SetRequest{UnionReplace: updates(policyA, slow), Delete: paths("/views")}), codes.InvalidArgument, "union_replace")
	})
}

func TestRule25AllOrNothing(t *testing.T) {
	run(t, func(r *rig) {
		s := r.subscribe(&pb.SubscriptionList{}, "/*/*/config/name")
		s.want("sync")
		for _, bad := range [][]string{{policyA + "/config/min-samples", "-1"}, {policyA + "/config/warning", `"5%"`}, {viewV + "/config/dimensions", `["nonesuch"]`}} {
			r.refused(r.set(&pb.SetRequest{Update: updates(append([]string{viewV, byExporter, policyA, slow}, bad...)...)}), codes.InvalidArgument, "")
		}
		r.equal(r.leaf("/*/*/config/name"), "NotFound")
		r.must(r.set(&pb.SetRequest{Update: updates("/views/view[name=w]", byExporter)}))
		s.want(`views/view.w config/name="w"`)
	})
}

func TestRule27UpdateMergesAndReplaceRemoves(t *testing.T) {
	run(t, func(r *rig) {
		r.must(r.set(&pb.SetRequest{Update: updates(policyA, slow, policyA, `{"config": {"for": "1m"}, "labels": {"label": [{"name": "team", "config": {"value": "core"}}]}}`)}))
		leaves := func() []string {
			return []string{r.leaf(policyA + "/config/warning"), r.leaf(policyA + "/config/for"), r.leaf(policyA + "/labels/label/config/value")}
		}
		r.equal(leaves(), `["5ms" "1m" "core"]`)
		r.must(r.set(&pb.SetRequest{Replace: updates(policyA, slow)}))
		r.equal(leaves(), `["5ms" "0s" NotFound]`)
		r.must(r.set(&pb.SetRequest{Replace: updates("/policies", `{"policy": []}`)}))
		r.equal(leaves(), "[NotFound NotFound NotFound]")
	})
}

func TestRule28ReplaceWithNothing(t *testing.T) {
	run(t, func(r *rig) {
		r.must(r.set(&pb.SetRequest{Update: updates(policyA, slow)}))
		for _, replace := range [][]*pb.Update{updates(policyA, "{}"), updates(policyA+"/config/for", "null"), updates(policyA+"/config/for", ""), {{Path: path(policyA + "/config/for")}}} {
			r.refused(r.set(&pb.SetRequest{Replace: replace}), codes.InvalidArgument, "REPLACE")
		}
	})
}

func TestRule29KeysAreWholeAndAgree(t *testing.T) {
	run(t, func(r *rig) {
		for _, bad := range [][]string{{"/policies/policy/config/for", `"1s"`}, {"/policies/policy[name=*]", slow}, {policyA, `{"name": "b"}`}, {policyA + "/config/name", `"b"`}} {
			r.refused(r.set(&pb.SetRequest{Update: updates(bad...)}), codes.InvalidArgument, "UPDATE")
			r.refused(r.set(&pb.SetRequest{Replace: updates(bad...)}), codes.InvalidArgument, "REPLACE")
		}
	})
}

func TestRule30Delete(t *testing.T) {
	run(t, func(r *rig) {
		for _, p := range []string{"/", "/policies/policy", "/policies/policy[name=*]", "/.../policy", policyA} {
			r.must(r.set(&pb.SetRequest{Update: updates(policyA, slow, policyA+"/labels/label[name=team]/config/value", `"core"`)}))
			r.must(r.set(&pb.SetRequest{Delete: paths(p, p)}))
			r.equal(r.leaf("/policies"), "NotFound")
		}
	})
}

func TestRule31SetCodes(t *testing.T) {
	run(t, func(r *rig) {
		r.refused(r.set(&pb.SetRequest{Update: updates("/interfaces", "{}")}), codes.NotFound, "UPDATE /interfaces")
		r.refused(r.set(&pb.SetRequest{Replace: updates(policyA+"/config/warnign", "1")}), codes.NotFound, `"warning"`)
		r.refused(r.set(&pb.SetRequest{Update: updates(policyA+"/state/warning", "1")}), codes.InvalidArgument, "read-only")
		r.refused(r.set(&pb.SetRequest{Update: updates(policyA, "{")}), codes.InvalidArgument, "JSON")
		r.refused(r.set(&pb.SetRequest{Delete: []*pb.Path{{Elem: []*pb.PathElem{{}}}}}), codes.InvalidArgument, "no name")
		r.refused(r.set(&pb.SetRequest{Update: []*pb.Update{{Val: &pb.TypedValue{Value: &pb.TypedValue_AsciiVal{}}}}}), codes.Unimplemented, "encoding")
	})
}

func TestSetTakesScalars(t *testing.T) {
	run(t, func(r *rig) {
		r.must(r.set(&pb.SetRequest{Update: updates(policyA, slow)}))
		set := func(v *pb.TypedValue) error {
			return r.set(&pb.SetRequest{Update: []*pb.Update{{Path: path(policyA + "/config/min-samples"), Val: v}}})
		}
		for want, v := range map[string]*pb.TypedValue{
			"2": {Value: &pb.TypedValue_UintVal{UintVal: 2}}, "3": {Value: &pb.TypedValue_IntVal{IntVal: 3}},
			"4": {Value: &pb.TypedValue_DoubleVal{DoubleVal: 4}}, "5": {Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(`"5"`)}},
		} {
			r.must(set(v))
			r.equal(r.leaf(policyA+"/config/min-samples"), want)
		}
		list := func(of ...*pb.TypedValue) *pb.TypedValue {
			return &pb.TypedValue{Value: &pb.TypedValue_LeaflistVal{LeaflistVal: &pb.ScalarArray{Element: of}}}
		}
		r.refused(set(list(list())), codes.InvalidArgument, "cannot hold another")
	})
}
