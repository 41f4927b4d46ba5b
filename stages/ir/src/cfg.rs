//! The control-flow graph of a body, and its dominator tree.

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::{Block, Body};

/// The blocks that can be reached, and the edges between them. It is a snapshot: make another after changing a
/// terminator.
pub struct Cfg {
    /// Nodes are numbered in reverse postorder. Parallel edges are merged.
    graph: DiGraph<Block, ()>,
    order: Vec<Block>,
    nodes: SecondaryMap<Block, Option<NodeIndex>>,
}

impl Cfg {
    pub fn of(body: &Body) -> Cfg {
        let order = reverse_postorder(body);
        let mut graph = DiGraph::with_capacity(order.len(), 2 * order.len());
        let mut nodes = SecondaryMap::with_capacity(body.blocks.len());
        for &block in &order {
            nodes[block] = Some(graph.add_node(block));
        }
        // petgraph lists neighbours latest first, so adding edges backwards lists them forwards.
        let mut last_source = vec![None; order.len()];
        for source in graph.node_indices().rev() {
            for edge in body.blocks[graph[source]].terminator.edges().iter().rev() {
                let target: NodeIndex = nodes[edge.block].expect("a successor can be reached");
                if last_source[target.index()].replace(source) != Some(source) {
                    graph.add_edge(source, target, ());
                }
            }
        }
        Cfg { graph, order, nodes }
    }

    pub fn graph(&self) -> &DiGraph<Block, ()> {
        &self.graph
    }

    /// The blocks in reverse postorder, which puts each after its dominators.
    pub fn blocks(&self) -> &[Block] {
        &self.order
    }

    /// The place of a block in [`Cfg::blocks`], if it can be reached.
    pub fn position(&self, block: Block) -> Option<usize> {
        self.nodes[block].map(NodeIndex::index)
    }

    /// Each predecessor once, in reverse postorder.
    pub fn predecessors(&self, block: Block) -> impl Iterator<Item = Block> + '_ {
        self.neighbours(block, Direction::Incoming)
    }

    /// Each successor once.
    pub fn successors(&self, block: Block) -> impl Iterator<Item = Block> + '_ {
        self.neighbours(block, Direction::Outgoing)
    }

    fn neighbours(&self, block: Block, direction: Direction) -> impl Iterator<Item = Block> + '_ {
        let node = self.nodes[block].unwrap_or(NodeIndex::end());
        self.graph.neighbors_directed(node, direction).map(|neighbour| self.graph[neighbour])
    }
}

/// Visits the last edge of each block first, so that the first edge's block comes next in the result.
pub(crate) fn reverse_postorder(body: &Body) -> Vec<Block> {
    let edges = |block: Block| body.blocks[block].terminator.edges().iter();
    let mut seen = vec![false; body.blocks.len()];
    seen[Body::ENTRY.index()] = true;
    let mut path = vec![(Body::ENTRY, edges(Body::ENTRY))];
    let mut order = Vec::new();
    while let Some((block, unvisited)) = path.last_mut() {
        match unvisited.next_back() {
            Some(edge) if std::mem::replace(&mut seen[edge.block.index()], true) => {}
            Some(edge) => path.push((edge.block, edges(edge.block))),
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}

/// The dominator tree of the blocks that can be reached.
pub struct Dominators {
    nodes: SecondaryMap<Block, TreeNode>,
}

#[derive(Clone, Default)]
struct TreeNode {
    parent: Option<Block>,
    children: Vec<Block>,
    /// The block's number in a preorder walk of the tree, and the size of its subtree.
    first: u32,
    size: u32,
}

impl Dominators {
    pub fn of(cfg: &Cfg) -> Dominators {
        let parents = immediate_dominators(&cfg.graph);
        let mut nodes: SecondaryMap<Block, TreeNode> = SecondaryMap::new();
        for node in cfg.graph.node_indices().rev() {
            let block = cfg.graph[node];
            nodes[block].size += 1;
            if let Some(parent) = parents[node.index()].map(|parent| cfg.order[parent]) {
                nodes[block].parent = Some(parent);
                nodes[parent].size += nodes[block].size;
            }
        }
        for &block in cfg.blocks() {
            let Some(parent) = nodes[block].parent else { continue };
            nodes[block].first = match nodes[parent].children.last() {
                Some(&sibling) => nodes[sibling].first + nodes[sibling].size,
                None => nodes[parent].first + 1,
            };
            nodes[parent].children.push(block);
        }
        Dominators { nodes }
    }

    /// The immediate dominator.
    pub fn parent(&self, block: Block) -> Option<Block> {
        self.nodes[block].parent
    }

    /// The blocks that `block` immediately dominates, in reverse postorder.
    pub fn children(&self, block: Block) -> &[Block] {
        &self.nodes[block].children
    }

    /// Whether every path to `b` passes through `a`. A block dominates itself.
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        let (a, b) = (&self.nodes[a], &self.nodes[b]);
        (a.first..a.first + a.size).contains(&b.first)
    }
}

/// The iteration of Cooper, Harvey and Kennedy, on nodes that are numbered in reverse postorder.
///
/// petgraph has it too, but climbs the whole tree from each predecessor, which is quadratic when thousands of
/// blocks share a handler. Here a climb stops where an earlier one for the same block has been.
fn immediate_dominators(graph: &DiGraph<Block, ()>) -> Vec<Option<usize>> {
    let mut parents: Vec<Option<usize>> = vec![None; graph.node_count()];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        let mut climbed_for = vec![0; parents.len()];
        for node in 1..parents.len() {
            let predecessors = graph.neighbors_directed(NodeIndex::new(node), Direction::Incoming);
            let placed =
                predecessors.map(NodeIndex::index).filter(|&pred| pred == 0 || parents[pred].is_some());
            let common = placed.reduce(|mut common, mut other| {
                while other != common && climbed_for[other] != node {
                    let lower = if other > common { &mut other } else { &mut common };
                    climbed_for[*lower] = node;
                    *lower =
                        parents[*lower].expect("only the entry has no parent, and it is never the lower");
                }
                common
            });
            changed |= std::mem::replace(&mut parents[node], common) != common;
        }
    }
    parents
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Terminator, Type};

    #[test]
    fn dominators_agree_with_petgraph() {
        let mut state = 1u64;
        let mut below = |limit: usize| {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (state >> 33) as usize % limit
        };
        for _ in 0..2000 {
            let mut body = Body::new(&[]);
            let blocks: Vec<Block> = (0..=below(30)).map(|_| body.add_block()).collect();
            let index = body.int(Type::I32, 0);
            for data in body.blocks.values_mut() {
                let edges = (0..=below(3)).map(|_| blocks[below(blocks.len())].into()).collect();
                data.terminator = Terminator::Switch(index, edges);
            }
            let cfg = Cfg::of(&body);
            let expected = petgraph::algo::dominators::simple_fast(&cfg.graph, NodeIndex::new(0));
            let expected =
                cfg.graph.node_indices().map(|node| expected.immediate_dominator(node).map(NodeIndex::index));
            assert_eq!(immediate_dominators(&cfg.graph), expected.collect::<Vec<_>>());
        }
    }
}
